"""One TCP connection to a broker, from CONNECT to its end.

Each session has a paho client of its own, which is thrown away with it. So paho never sends
again from its memory: the store is the only queue.
"""

from __future__ import annotations

import contextlib
import os
import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge_app.config.mqtt import MAX_PACKET_BYTES, BrokerAddress
from edge_app.station.mqtt.transport import certificate_refused, why_not_connected

ONLINE, OFFLINE = "online", "offline"
CONNECT_TIMEOUT_S = 10.0
CLOSE_TIMEOUT_S = 2.0
LASTING_S, LASTING_WINDOW = 30 * 86_400, 200
"""A persistent session's expiry, and how many unacknowledged messages it takes at once."""
_PUBLISH_HEADER_BYTES = 10
_MAX_RECEIVE_MAXIMUM = 65_535
# MQTT 5's reason codes.
_UNSUPPORTED_PROTOCOL, _BAD_PASSWORD, _NOT_AUTHORIZED, _TAKEN_OVER = 132, 134, 135, 142
_BUSY = (137, 147, 150, 151)  # server busy; receive maximum, message rate or quota exceeded


@dataclass(frozen=True)
class Receipt:
    """What became of one message.

    `lost` was on the wire when the session ended. `deferred` met a broker that is over a limit
    just now, and may be sent again. `unfinished` has more parts to send.
    """

    outcome: Literal["accepted", "refused", "deferred", "lost", "offline", "unfinished"]
    reason: str | None = None
    denied: bool = False
    """Refused by the broker's access rules."""

    @property
    def accepted(self) -> bool:
        return self.outcome == "accepted"


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool
    """True for one that the broker had kept from before the subscription."""
    acknowledge: Callable[[], object] = lambda: None
    """In a lasting session, the broker sends the message again until this is called."""


def settled(receipt: Receipt) -> Future[Receipt]:
    future: Future[Receipt] = Future()
    future.set_result(receipt)
    return future


def packet_bytes(topic: str, payload: bytes) -> int:
    """The most that a PUBLISH of these takes on the wire."""
    return len(payload) + len(topic.encode()) + _PUBLISH_HEADER_BYTES


class _Client(paho.Client):
    """Says when its network thread ends, even by an exception, which paho itself does not."""

    on_end: Callable[[Exception | None], None]

    def keep_to(self, receive_maximum: int) -> None:
        """paho ignores the broker's Receive Maximum, and its own setter refuses once connected."""
        self._max_inflight_messages = min(self._max_inflight_messages, receive_maximum)

    def loop_forever(self, *args: Any, **kwargs: Any) -> Any:
        failure = None
        try:
            super().loop_forever(*args, **kwargs)
        except Exception as error:
            failure = error
        self.on_end(failure)


class Session:
    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        *,
        version_5: bool,
        password: str | None,
        tls: ssl.SSLContext | None,
        will_topic: str | None,
        deliver: Callable[[Message], None],
        is_lasting: bool = False,
    ) -> None:
        self.address = address
        self.version_5, self._is_lasting = version_5, is_lasting
        self.ended = threading.Event()
        self.problem: str | None = None
        self.refused_version = False
        self.taken_over = False
        self.ended_idle = False
        """The broker ended it, and no message can have been the cause."""
        self.silent = False
        self.hung_up = False
        """The broker took the TCP connection, and closed it without a word."""
        self._answered = threading.Event()
        self._accepted = self._closing = self._refused_one = False
        self._deferral: Receipt | None = None
        self._socket_error = ""
        self.max_packet_bytes = MAX_PACKET_BYTES
        self._lock = threading.Lock()
        self._waiting: dict[int, Future[Receipt]] = {}
        self._early: dict[int, Receipt] = {}

        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            transport="websockets" if address.websocket_path else "tcp",
            reconnect_on_failure=False,
            clean_session=None if version_5 else not is_lasting,
            manual_ack=is_lasting,
        )
        if address.websocket_path:
            client.ws_set_options(address.websocket_path)
        client.connect_timeout = CONNECT_TIMEOUT_S
        if address.username:
            # As bytes, since a password from the environment need not be UTF-8.
            secret: Any = password and os.fsencode(password)
            client.username_pw_set(address.username, secret)
        if tls:
            client.tls_set_context(tls)
        if will_topic:
            client.will_set(will_topic, OFFLINE, qos=1, retain=True)
        client.on_end = self._on_end
        client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = lambda _c, _u, mid, code, _p: self._on_answer(mid, code)
        client.on_subscribe = lambda _c, _u, mid, codes, _p: self._on_answer(mid, codes[0])
        client.on_message = lambda own, _u, got: deliver(
            Message(
                got.topic, bytes(got.payload), bool(got.retain), partial(own.ack, got.mid, got.qos)
            )
        )

    def open(self, keepalive_s: int) -> bool:
        """Connect; if that fails, `problem` names the cause."""
        lasting: dict[str, Any] = {}
        if self._is_lasting and self.version_5:
            asked = Properties(PacketTypes.CONNECT)
            asked.SessionExpiryInterval, asked.ReceiveMaximum = LASTING_S, LASTING_WINDOW
            lasting = {"clean_start": False, "properties": asked}
        try:
            self._client.connect(self.address.host, self.address.port, keepalive_s, **lasting)
        except OSError as error:
            self.problem = why_not_connected(self.address, error)
            self.ended.set()
            return False
        with contextlib.suppress(OSError, AttributeError):
            self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        if not self._answered.wait(CONNECT_TIMEOUT_S):
            self.problem = f"The broker at {self.address} did not answer in time."
            self.silent = True
        return self._accepted

    def publish(self, topic: str, payload: bytes, retain: bool) -> Future[Receipt]:
        size = packet_bytes(topic, payload)
        if size > self.max_packet_bytes:
            reason = f"{size} bytes are too large for the broker's limit of {self.max_packet_bytes}"
            return settled(Receipt("refused", reason))
        return self._await(self._client.publish(topic, payload, qos=1, retain=retain).mid)

    def subscribe(self, pattern: str) -> Future[Receipt]:
        _, mid = self._client.subscribe(pattern, qos=1)
        return settled(Receipt("offline")) if mid is None else self._await(mid)

    def unsubscribe(self, pattern: str) -> None:
        self._client.unsubscribe(pattern)

    def close(self, *, cleanly: bool) -> None:
        """End the session. Unless it ends cleanly, the broker publishes the will."""
        self._closing = True
        if cleanly and not self.ended.is_set():
            self._client.disconnect()
            self.ended.wait(CLOSE_TIMEOUT_S)
        if (raw := self._socket()) is not None:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(raw, socket.SHUT_RDWR)
            self.ended.wait(CLOSE_TIMEOUT_S)

    def release(self) -> None:
        """Break the cycles through the callbacks, so that paho frees its sockets at once."""
        client = self._client
        client.on_log = client.on_connect = client.on_disconnect = None
        client.on_publish = client.on_subscribe = client.on_message = None
        client.on_end = lambda _failure: None

    def _socket(self) -> Any:
        """The TCP or TLS socket, which for WebSockets lies inside paho's wrapper."""
        outer = self._client.socket()
        return getattr(outer, "_socket", outer)

    def _await(self, mid: int) -> Future[Receipt]:
        # The answer can come before publish() returns, and paho calls back under its own lock.
        with self._lock:
            if mid in self._early:
                return settled(self._early.pop(mid))
            if self.ended.is_set():
                return settled(self._deferral or Receipt("lost", self.problem))
            future = self._waiting[mid] = Future()
            return future

    def _on_answer(self, mid: int, code: Any) -> None:
        receipt = Receipt("accepted")
        if code.is_failure:
            self._refused_one = True
            denied = code.value == _NOT_AUTHORIZED
            cause = "not authorized: its access rules deny the topic" if denied else str(code)
            reason = f"the broker answered {cause}"
            receipt = Receipt("deferred" if code.value in _BUSY else "refused", reason, denied)
        with self._lock:
            future = self._waiting.pop(mid, None)
            if future is None:
                self._early[mid] = receipt
                return
        future.set_result(receipt)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: Any, told: Any) -> None:
        if not code.is_failure and getattr(told, "MaximumQoS", 1) == 0:
            self.problem = f"The broker at {self.address} confirms no message: allow it QoS 1."
        elif not code.is_failure:
            self._accepted = True
            self._client.keep_to(getattr(told, "ReceiveMaximum", _MAX_RECEIVE_MAXIMUM))
            self.max_packet_bytes = getattr(told, "MaximumPacketSize", MAX_PACKET_BYTES)
        elif code.value in (_BAD_PASSWORD, _NOT_AUTHORIZED):
            user = self.address.username
            cause = (
                f"the username {user!r} or its password is wrong, or has no access"
                if user
                else "it wants a username and password, or another certificate"
            )
            self.problem = f"The broker at {self.address} refused the login: {cause}."
        else:
            self.refused_version = code.value == _UNSUPPORTED_PROTOCOL
            self.problem = f"The broker at {self.address} refused the connection: {code}."
        self._answered.set()

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, code: Any, _told: Any) -> None:
        self.taken_over = code.value == _TAKEN_OVER
        if code.value in _BUSY:
            self.problem = f"The broker at {self.address} ended the connection: {code}."
            self._deferral = Receipt("deferred", f"the broker answered {code}")

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        # paho tells of a TLS alert that comes after the handshake in its log alone.
        if level == paho.MQTT_LOG_ERR:
            self._socket_error = text

    def _on_end(self, failure: Exception | None) -> None:
        if self.problem is None:
            self.problem = self._explain_end(failure)
        with self._lock:
            waiting, self._waiting = self._waiting, {}
            self.ended_idle = not (waiting or self._closing or self._deferral or self._refused_one)
            self.ended.set()
        for future in waiting.values():
            future.set_result(self._deferral or Receipt("lost", self.problem))
        self._answered.set()

    def _explain_end(self, failure: Exception | None) -> str:
        if self._accepted:
            detail = f" ({failure!r})" if failure else ""
            return f"The connection to the broker at {self.address} was lost{detail}."
        if "alert" in self._socket_error.lower():
            return certificate_refused(self.address, self._socket_error)
        self.hung_up = True
        hint = (
            "it may want a client certificate (mqtt.cert_file)"
            if self.address.tls
            else "it may want TLS (mqtts://), or another username or password"
        )
        return f"The broker at {self.address} hung up without an answer; {hint}."
