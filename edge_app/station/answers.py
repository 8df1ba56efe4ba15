"""What a station tells a collector on request: a record's pictures, or an hour's messages again.

Both go out on `answer`, so that no subscriber of `result` takes an old result for a new one.
"""

from __future__ import annotations

import base64
import contextlib
import json
import queue
import re
import threading
from collections.abc import Iterator
from concurrent import futures

from edge_app.config.mqtt import MqttConfig
from edge_app.results.store.database import Store
from edge_app.results.store.picture_files import is_essential
from edge_app.results.store.sqlite_file import StoreError
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.parts import record_payload, split
from edge_app.station.mqtt.session import Message

SCHEMA = 1
MAX_WAITING, MAX_ASK_BYTES = 100, 1024
MAX_ANSWER_BYTES = 96_000
"""Of one message. It is below AWS IoT's limit of 128 KiB."""
HEADER_BYTES = 600
RECEIPT_TIMEOUT_S = 30
HOUR = re.compile(r"\d{4}-\d\d-\d\dT\d\d")


class Answerer:
    """Takes requests from the topic `ask`, and answers them on a thread of its own."""

    def __init__(
        self, store: Store, connection: Connection, config: MqttConfig, device: str
    ) -> None:
        self._store, self._connection, self._config = store, connection, config
        self._topic = config.topic(device, "answer")
        self._asked: queue.Queue[bytes] = queue.Queue(MAX_WAITING)
        self._stopping = threading.Event()
        connection.subscribe(config.topic(device, "ask"), self._hear)

    def run(self) -> None:
        while not self._stopping.is_set():
            unanswerable = (queue.Empty, ValueError, OSError, StoreError, futures.TimeoutError)
            with contextlib.suppress(*unanswerable, RecursionError):
                for payload in self._answers(json.loads(self._asked.get(timeout=0.2))):
                    receipt = self._connection.publish(self._topic, payload).result(
                        RECEIPT_TIMEOUT_S
                    )
                    if self._stopping.is_set() or not receipt.accepted:
                        break  # The collector asks again.

    def stop(self) -> None:
        self._stopping.set()

    def _hear(self, message: Message) -> None:
        if not message.retained and len(message.payload) <= MAX_ASK_BYTES:
            with contextlib.suppress(queue.Full):
                self._asked.put_nowait(message.payload)

    def _answers(self, asked: object) -> Iterator[bytes]:
        room = min(self._connection.max_packet_bytes, MAX_ANSWER_BYTES) - HEADER_BYTES
        match asked:
            case {"pictures": str(record_id)}:
                yield from self._pictures(record_id[:64], room // 4 * 3)
            case {"hour": str(hour)} if HOUR.fullmatch(hour):
                for text in self._store.messages_of_hour(hour):
                    payload = record_payload(text, self._config.payload)
                    yield from [payload] if len(payload) <= room else split(payload, room)

    def _pictures(self, record_id: str, step: int) -> Iterator[bytes]:
        """Each file in slices, and then a message without a name, which ends the answer."""
        about: dict[str, object] = {"schema": SCHEMA, "picture_of": record_id}
        for path in self._store.pictures(record_id).values():
            content = path.read_bytes() if is_essential(path.name) else b""
            for at in range(0, len(content), step):
                data = base64.b64encode(content[at : at + step]).decode()
                piece = {"name": path.name, "offset": at, "total": len(content), "data": data}
                yield json.dumps(about | piece).encode()
        yield json.dumps(about).encode()
