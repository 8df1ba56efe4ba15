"""A connection to a broker that reconnects, with exponential back-off and jitter."""

from __future__ import annotations

import logging
import math
import random
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import Future

from paho.mqtt.client import topic_matches_sub

from edge_app.config.mqtt import DEFAULT_PREFIX, MAX_PACKET_BYTES, MqttConfig
from edge_app.errors import ConfigError, ElscanError
from edge_app.station.mqtt.session import (
    CLOSE_TIMEOUT_S,
    CONNECT_TIMEOUT_S,
    OFFLINE,
    ONLINE,
    Message,
    Receipt,
    Session,
    settled,
)
from edge_app.station.mqtt.transport import tls_context

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LAST_RETRY_S = 15.0
# Two clients with one id throw each other out in turn, and Mosquitto 2.0 does not say why.
EVICTIONS_TO_SUSPECT = 3
EVICTED_RETRY_S = 3.0
EVICTED_WITHIN_S = 8.0


class BrokerError(ElscanError):
    """A broker that cannot be reached, or that refuses this client."""


class Connection:
    """Connects in the background and keeps trying. Safe to use from any thread.

    With a `device`, it is that station's one connection and keeps its `status` topic. With a
    `lasting_id`, the broker holds its messages while it is away, until each is acknowledged.
    """

    def __init__(
        self, config: MqttConfig, device: str | None = None, lasting_id: str | None = None
    ) -> None:
        address = config.address
        if address is None:
            raise ConfigError("No broker is configured: set mqtt.url.")
        self.address = address
        self.problem: str | None = None
        """Why it is not connected, in a sentence."""
        self._config = config
        self._password = config.read_password()
        self._tls = tls_context(config) if address.tls else None
        self._device = device
        self._client_id = lasting_id or _client_id(config.topic_prefix, device)
        self._is_lasting = bool(lasting_id)
        self._fetching: dict[str, Future[bytes]] = {}
        self._status_topic = config.topic(device, "status") if device else None
        self._evictions, self._evicted_at = 0, -math.inf
        self._session: Session | None = None
        self._spoke_version_5 = False
        self._attempt_failed = False
        self._subscriptions: list[tuple[str, Callable[[Message], None]]] = []
        self._on_connect: list[Callable[[], None]] = []
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def __enter__(self) -> Connection:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
            session = self._session
        if session:
            # A clean end suppresses the will, so `offline` has to be said here.
            said = True
            if self._status_topic:
                farewell = session.publish(self._status_topic, OFFLINE.encode(), retain=True)
                said = bool(futures.wait([farewell], CLOSE_TIMEOUT_S).done)
            session.close(cleanly=said)
        self._thread.join(CLOSE_TIMEOUT_S)

    @property
    def connected(self) -> bool:
        session = self._session
        return session is not None and not session.ended.is_set()

    @property
    def protocol(self) -> str | None:
        session = self._session
        return None if session is None else "5" if session.version_5 else "3.1.1"

    @property
    def max_packet_bytes(self) -> int:
        """The lower of what the broker announces and what the settings say."""
        session = self._session
        announced = session.max_packet_bytes if session else MAX_PACKET_BYTES
        return min(announced, self._config.max_packet_bytes or MAX_PACKET_BYTES)

    @property
    def shared_id(self) -> str | None:
        """A warning while quick evictions suggest that another station has this one's id."""
        is_recent = time.monotonic() - self._evicted_at < EVICTED_RETRY_S + EVICTED_WITHIN_S
        if not (self._device and is_recent and self._evictions >= EVICTIONS_TO_SUSPECT):
            return None
        return (
            f"Another station may be using the device id {self._device}: the broker at "
            f"{self.address} keeps dropping this one. Give each station its own device.id."
        )

    def wait_connected(self, timeout_s: float) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self.connected or self._stopping.is_set(), timeout_s)
        return self.connected

    def require(self, timeout_s: float = 30.0) -> None:
        """Wait for the attempt to connect; raise BrokerError with the cause if it fails."""
        with self._changed:
            self._changed.wait_for(lambda: self.connected or self._attempt_failed, timeout_s)
            if not self.connected:
                raise BrokerError(self.problem or f"The broker at {self.address} does not answer.")

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> Future[Receipt]:
        """Send once, with QoS 1. Nothing is queued while offline: the receipt says so."""
        session = self._session
        if session is None or session.ended.is_set():
            return settled(Receipt("offline", self.problem))
        return session.publish(
            topic, payload.encode() if isinstance(payload, str) else payload, retain
        )

    def subscribe(self, pattern: str, callback: Callable[[Message], None]) -> Future[Receipt]:
        """Subscribe, now and after each reconnection.

        The callback runs on the network thread: it may publish, but must not wait for a receipt.
        """
        with self._changed:
            self._subscriptions.append((pattern, callback))
            session = self._session
        return (
            self._subscribe(session, pattern)
            if session
            else settled(Receipt("offline", self.problem))
        )

    def ask_for_retained(self, topics: Sequence[str], wait_s: float) -> None:
        """Subscribe to these by name for a while. What comes goes to the matching callbacks."""
        if session := self._session:
            futures.wait([session.subscribe(topic) for topic in topics], CONNECT_TIMEOUT_S)
            session.ended.wait(wait_s)
            for topic in topics:
                session.unsubscribe(topic)

    def fetch_retained(self, topic: str, timeout_s: float = CONNECT_TIMEOUT_S) -> bytes | None:
        if (session := self._session) is None:
            return None
        answer: Future[bytes] = Future()
        self._fetching[topic] = answer
        session.subscribe(topic)
        futures.wait([answer], timeout_s)
        del self._fetching[topic]
        session.unsubscribe(topic)
        return answer.result() if answer.done() else None

    def on_connect(self, callback: Callable[[], None]) -> None:
        """Call back after each connection, and now if there is one."""
        with self._changed:
            self._on_connect.append(callback)
            connected = self.connected
        if connected:
            callback()

    def reconnect(self) -> None:
        if session := self._session:
            session.close(cleanly=False)

    def _keep_connected(self) -> None:
        delay_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            try:
                opened, problem = self._connect_once()
            except Exception as error:  # Such as no file or thread to spare just now.
                opened, problem = False, f"Connecting to {self.address} failed: {error}."
            if opened:
                delay_s = EVICTED_RETRY_S if self.shared_id else FIRST_RETRY_S
            else:
                self._evictions = 0
            with self._changed:
                if problem != self.problem and not self._stopping.is_set():
                    # A station logs for its operator; other callers get the cause from require().
                    log.log(logging.WARNING if self._status_topic else logging.DEBUG, problem)
                self._session, self.problem = None, problem
                self._attempt_failed = not opened
                self._changed.notify_all()
            # The jitter keeps a fleet from coming back all at once.
            self._stopping.wait(delay_s * random.uniform(0.7, 1.0))
            delay_s = min(2 * delay_s, LAST_RETRY_S)

    def _connect_once(self) -> tuple[bool, str | None]:
        """Returns when the session has ended: whether it had opened, and why it ended."""
        session, opened = self._open_session()
        try:
            if opened:
                opened_at = time.monotonic()
                self._serve(session)
                self._count_eviction(session, time.monotonic() - opened_at)
        finally:
            session.close(cleanly=opened)
            session.release()
        return opened, (opened and self.shared_id) or session.problem

    def _count_eviction(self, session: Session, lasted_s: float) -> None:
        if lasted_s > EVICTED_WITHIN_S:
            self._evictions = 0
        elif session.taken_over or session.ended_idle:
            self._evictions += EVICTIONS_TO_SUSPECT if session.taken_over else 1
            self._evicted_at = time.monotonic()

    def _open_session(self) -> tuple[Session, bool]:
        # MQTT 3.1.1 cannot report a refusal, so a broker that is merely restarting must not
        # bring it on: a hang-up counts only twice in a row, from one that never spoke 5.
        protocol = "3.1.1" if self._config.embedded else self._config.protocol
        session, opened = self._try(version_5=protocol != "3.1.1")
        if protocol == "auto" and session.hung_up and not self._spoke_version_5:
            session.release()
            session, opened = self._try(version_5=True)
        mute = session.hung_up or session.silent
        old_broker = session.refused_version or (mute and not self._spoke_version_5)
        if protocol == "auto" and old_broker:
            session.close(cleanly=False)
            session.release()
            return self._try(version_5=False)
        self._spoke_version_5 |= opened and session.version_5
        return session, opened

    def _try(self, *, version_5: bool) -> tuple[Session, bool]:
        session = Session(
            self.address,
            self._client_id,
            version_5=version_5,
            password=self._password,
            tls=self._tls,
            will_topic=self._status_topic,
            deliver=self._deliver,
            is_lasting=self._is_lasting,
        )
        return session, session.open(self._config.keepalive_s)

    def _serve(self, session: Session) -> None:
        with self._changed:
            if self._stopping.is_set():
                return
            # A command may come the moment it is subscribed to, and its reply needs the session.
            self._session, self.problem, self._attempt_failed = session, None, False
            # Subscriptions go first, so that whoever sees `online` can send commands.
            for pattern in dict(self._subscriptions):
                self._subscribe(session, pattern)
            if self._status_topic:
                session.publish(self._status_topic, ONLINE.encode(), retain=True)
            callbacks = list(self._on_connect)
            self._changed.notify_all()
        level = logging.INFO if self._status_topic else logging.DEBUG
        log.log(level, "Connected to the broker at %s with MQTT %s.", self.address, self.protocol)
        for callback in callbacks:
            _call(callback)
        session.ended.wait()

    def _subscribe(self, session: Session, pattern: str) -> Future[Receipt]:
        def report(answer: Future[Receipt]) -> None:
            if answer.result().outcome == "refused":
                log.warning("Cannot subscribe to %s: %s.", pattern, answer.result().reason)

        answer = session.subscribe(pattern)
        answer.add_done_callback(report)
        return answer

    def _deliver(self, message: Message) -> None:
        if (answer := self._fetching.get(message.topic)) and not answer.done():
            answer.set_result(message.payload)
        for pattern, callback in list(self._subscriptions):
            if topic_matches_sub(pattern, message.topic):
                _call(callback, message)


def _client_id(prefix: str, device: str | None) -> str:
    if device is None:
        return f"elscan{uuid.uuid4().hex[:16]}"
    # Sites that share a broker under different prefixes may use the same device ids.
    site = "" if prefix == DEFAULT_PREFIX else uuid.uuid5(uuid.NAMESPACE_URL, prefix).hex[:8]
    return f"elscan{site}-{device}"


def _call(callback: Callable[..., None], *arguments: object) -> None:
    try:
        callback(*arguments)
    except Exception:
        log.exception("A handler of MQTT messages failed.")
