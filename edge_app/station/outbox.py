"""Sends what the store holds, and marks a record as sent only when the broker accepted it."""

from __future__ import annotations

import contextlib
import logging
import threading

from edge_app.config.mqtt import MqttConfig
from edge_app.results.store.database import Store
from edge_app.results.store.entry import is_whole_json
from edge_app.results.store.sqlite_file import StoreError
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.delivery import DEFERRED_PAUSE_S, WINDOW, Delivery
from edge_app.station.mqtt.parts import record_payload

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
"""How often the store is polled, which finds the records that `elscan outbox resend` put back."""


class Outbox:
    def __init__(self, store: Store, connection: Connection, config: MqttConfig) -> None:
        self.sent = 0
        self.deferral: str | None = None
        """Why the broker takes no records just now."""
        self._store, self._connection, self._config = store, connection, config
        self._delivery = Delivery(connection)
        self._nudged = threading.Event()
        self._stopping = threading.Event()
        self._unmarked: dict[int, str | None] = {}
        """What became of sent messages, by number, until the store has noted it."""
        self._passed_seq = 0
        self._trial_seq: int | None = None
        connection.on_connect(self.nudge)

    def nudge(self) -> None:
        self._nudged.set()

    def stop(self) -> None:
        """Make run() return as soon as it has nothing that it can send."""
        self._stopping.set()
        self.nudge()

    def run(self) -> None:
        self._try_one_set_aside()
        while True:
            self._nudged.clear()
            stopping = self._stopping.is_set()
            busy = False
            with contextlib.suppress(StoreError):
                busy = self._connection.connected and self._send_some()
            self._mark()
            if self.deferral and self._stopping.wait(DEFERRED_PAUSE_S):
                return
            if not busy:
                if stopping:
                    return
                self._nudged.wait(LOOK_EVERY_S)

    def _try_one_set_aside(self) -> None:
        """Offer the oldest refused message again; if the broker takes it, the others follow.

        Offering all at once could hold new records up for hours.
        """
        with contextlib.suppress(StoreError):
            if oldest := next(self._store.set_aside(), None):
                self._store.resend([oldest.id])
                self._trial_seq = oldest.seq

    def _send_some(self) -> bool:
        batch = self._store.waiting(WINDOW, self._passed_seq)
        if not batch:
            return False
        if damaged := [item for item in batch if not is_whole_json(item.json or "")]:
            log.error("The message %s is damaged in the store, and set aside.", damaged[0].id)
            self._store.settle({item.seq: f"{item.id} is damaged in the store" for item in damaged})
            return True
        topics = [self._config.topic(item.device, item.topic) for item in batch]
        payloads = [record_payload(item.json, self._config.payload) for item in batch]
        receipts = self._delivery.send(list(zip(topics, payloads, strict=True)))
        self.deferral = next((one.reason for one in receipts if one.outcome == "deferred"), None)
        in_step = True
        for item, topic, receipt in zip(batch, topics, receipts, strict=False):
            if receipt.accepted:
                self._unmarked[item.seq] = None
                self.sent += 1
            elif receipt.outcome == "refused":
                refusal = f"{topic}: {receipt.reason}"
                self._unmarked[item.seq] = refusal
                log.warning("The message %s is set aside. %s.", item.id, refusal)
            else:
                in_step = False
            if in_step:
                self._passed_seq = item.seq
        if self._trial_seq in self._unmarked:
            seq, self._trial_seq = self._trial_seq, None
            if self._unmarked[seq] is None:
                self._store.resend()
        return True

    def _mark(self) -> None:
        # On a full disk the marks wait here, and sending goes on past their records.
        with contextlib.suppress(StoreError):
            if self._unmarked:
                self._store.settle(self._unmarked)
            self._unmarked, self._passed_seq = {}, 0
