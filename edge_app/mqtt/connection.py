"""A connection to a broker that mends itself."""

from __future__ import annotations

import logging
import random
import threading
import uuid
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future

from paho.mqtt.client import topic_matches_sub

from edge_app.config.mqtt import MqttConfig
from edge_app.errors import ConfigError, ElscanError
from edge_app.mqtt.session import CLOSE_TIMEOUT_S, Link, Message, Receipt, settled, tls_context
from edge_app.mqtt.topics import OFFLINE, ONLINE, topic

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LAST_RETRY_S = 15.0


class BrokerError(ElscanError):
    """A broker that cannot be reached, or that refuses this client."""


class Connection:
    """Connects in the background and keeps trying. Safe to use from any thread.

    With a `device`, it is that station's one connection and keeps its `status` topic.
    """

    def __init__(self, config: MqttConfig, device: str | None = None) -> None:
        address = config.address
        if address is None:
            raise ConfigError("No broker is configured: set mqtt.url.")
        self.address = address
        self.problem: str | None = None
        """Why it is not connected, in a sentence."""
        self._config = config
        self._password = config.read_password()
        self._tls = tls_context(config) if address.tls else None
        self._client_id = f"elscan-{device}" if device else f"elscan{uuid.uuid4().hex[:16]}"
        self._status_topic = topic(device, "status") if device else None
        self._link: Link | None = None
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
            link = self._link
        if link:
            # A clean end suppresses the will, so `offline` has to be said here.
            said = True
            if self._status_topic:
                farewell = link.publish(self._status_topic, OFFLINE.encode(), retain=True)
                said = bool(futures.wait([farewell], CLOSE_TIMEOUT_S).done)
            link.close(cleanly=said)
        self._thread.join(CLOSE_TIMEOUT_S)

    @property
    def connected(self) -> bool:
        link = self._link
        return link is not None and not link.ended.is_set()

    @property
    def protocol(self) -> str | None:
        link = self._link
        return None if link is None else "5" if link.version_5 else "3.1.1"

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
        link = self._link
        if link is None or link.ended.is_set():
            return settled(Receipt("offline", self.problem))
        return link.publish(
            topic, payload.encode() if isinstance(payload, str) else payload, retain
        )

    def subscribe(self, pattern: str, callback: Callable[[Message], None]) -> Future[Receipt]:
        """Subscribe, now and after each reconnection.

        The callback runs on the network thread: it may publish, but must not wait for a receipt.
        """
        with self._changed:
            self._subscriptions.append((pattern, callback))
            link = self._link
        return self._subscribe(link, pattern) if link else settled(Receipt("offline", self.problem))

    def on_connect(self, callback: Callable[[], None]) -> None:
        """Call back after each connection, and now if there is one."""
        with self._changed:
            self._on_connect.append(callback)
            connected = self.connected
        if connected:
            callback()

    def reconnect(self) -> None:
        if link := self._link:
            link.close(cleanly=False)

    def _keep_connected(self) -> None:
        delay_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            try:
                opened, problem = self._connect_once()
            except Exception as error:  # Such as no file or thread to spare just now.
                opened, problem = False, f"Connecting to {self.address} failed: {error}."
            if opened:
                delay_s = FIRST_RETRY_S
            with self._changed:
                if problem != self.problem and not self._stopping.is_set():
                    # A station logs for its operator; other callers get the cause from require().
                    log.log(logging.WARNING if self._status_topic else logging.DEBUG, problem)
                self._link, self.problem = None, problem
                self._attempt_failed = not opened
                self._changed.notify_all()
            # The jitter keeps a fleet from coming back all at once.
            self._stopping.wait(delay_s * random.uniform(0.7, 1.0))
            delay_s = min(2 * delay_s, LAST_RETRY_S)

    def _connect_once(self) -> tuple[bool, str | None]:
        """Returns when the link has ended: whether it had opened, and why it ended."""
        link, opened = self._open_link()
        try:
            if opened:
                self._serve(link)
        finally:
            link.close(cleanly=opened)
            link.release()
        return opened, link.problem

    def _open_link(self) -> tuple[Link, bool]:
        # MQTT 3.1.1 cannot report a refusal, so a broker that is merely restarting must not
        # bring it on: a hang-up counts only twice in a row, from one that never spoke 5.
        protocol = "3.1.1" if self._config.embedded else self._config.protocol
        link, opened = self._try(version_5=protocol != "3.1.1")
        if protocol == "auto" and link.hung_up and not self._spoke_version_5:
            link.release()
            link, opened = self._try(version_5=True)
        mute = link.hung_up or link.silent
        old_broker = link.refused_version or (mute and not self._spoke_version_5)
        if protocol == "auto" and old_broker:
            link.close(cleanly=False)
            link.release()
            return self._try(version_5=False)
        self._spoke_version_5 |= opened and link.version_5
        return link, opened

    def _try(self, *, version_5: bool) -> tuple[Link, bool]:
        link = Link(
            self.address,
            self._client_id,
            version_5=version_5,
            password=self._password,
            tls=self._tls,
            will_topic=self._status_topic,
            deliver=self._deliver,
        )
        return link, link.open(self._config.keepalive_s)

    def _serve(self, link: Link) -> None:
        with self._changed:
            if self._stopping.is_set():
                return
            # Subscriptions go first, so that whoever sees `online` can send commands.
            for pattern in dict(self._subscriptions):
                self._subscribe(link, pattern)
            if self._status_topic:
                link.publish(self._status_topic, ONLINE.encode(), retain=True)
            self._link, self.problem, self._attempt_failed = link, None, False
            callbacks = list(self._on_connect)
            self._changed.notify_all()
        level = logging.INFO if self._status_topic else logging.DEBUG
        log.log(level, "Connected to the broker at %s with MQTT %s.", self.address, self.protocol)
        for callback in callbacks:
            _call(callback)
        link.ended.wait()

    def _subscribe(self, link: Link, pattern: str) -> Future[Receipt]:
        def report(answer: Future[Receipt]) -> None:
            if answer.result().outcome == "refused":
                log.warning("Cannot subscribe to %s: %s.", pattern, answer.result().reason)

        answer = link.subscribe(pattern)
        answer.add_done_callback(report)
        return answer

    def _deliver(self, message: Message) -> None:
        for pattern, callback in list(self._subscriptions):
            if topic_matches_sub(pattern, message.topic):
                _call(callback, message)


def _call(callback: Callable[..., None], *arguments: object) -> None:
    try:
        callback(*arguments)
    except Exception:
        log.exception("A handler of MQTT messages failed.")
