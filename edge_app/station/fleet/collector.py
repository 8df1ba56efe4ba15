"""`elscan serve --collect`: a store that is fed by every station's topics.

The broker holds messages while the collector is away, and each is acknowledged only once it is
committed. A broker that crashes may still lose some, so each station's health counts what it has
sent by hour, and the collector asks again for an hour of which it has fewer.
"""

from __future__ import annotations

import contextlib
import json
import logging
import queue
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_app.config.schema import Config
from edge_app.errors import ConfigError, ElscanError
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.heard_table import RULED_HERE
from edge_app.results.store.job import JobInfo
from edge_app.results.store.sqlite_file import StoreError
from edge_app.station.fleet import roll
from edge_app.station.fleet.intake import Intake
from edge_app.station.fleet.pictures import PictureRequests
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.session import Message
from edge_app.station.outbox import Outbox
from edge_app.station.store_desk import StoreDesk

log = logging.getLogger(__name__)

TOPICS = ("status", "health", "result", "overruling", "answer")
BATCH = 200
STEP_S, STOP_S = 0.2, 5.0
ASK_AGAIN_S = 20.0
"""Doubles each time that an answer brings nothing new."""
BAD_MESSAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, ElscanError)


@contextlib.contextmanager
def collecting(folder: Path, config: Config) -> Iterator[Collector]:
    if Store.exists(folder):
        with Store(folder) as found:
            if found.job.kind != "collector" and found.count_inspected():
                raise ConfigError(f"{folder} holds the results of another job; name a new folder.")
    with Store(folder, "station") as store, contextlib.ExitStack() as stack:
        store.job.set_info(JobInfo("collector"))
        name = store.job.fact("client") or f"elscan{uuid.uuid4().hex[:16]}"
        store.job.set_fact("client", name)
        connection = Connection(config.mqtt, lasting_id=name)
        collector, stop = Collector(store, config, connection), threading.Event()
        stack.enter_context(connection)
        for work in (collector.outbox.run, lambda: collector.run(stop)):
            (thread := threading.Thread(target=work, daemon=True)).start()
            stack.callback(thread.join, STOP_S)
        stack.callback(stop.set)
        stack.callback(collector.outbox.stop)
        yield collector


class Collector(StoreDesk):
    def __init__(self, store: Store, config: Config, connection: Connection) -> None:
        super().__init__(store, config)
        self.outbox = Outbox(store, connection, config.mqtt)
        self._mqtt, self._connection = config.mqtt, connection
        self._intake, self._pictures = Intake(store, config.grading), PictureRequests(self._ask)
        self._heard: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._asked: dict[tuple[str, str], tuple[int, float, float]] = {}
        """By device and hour: the messages held when last asked, when to ask next, the pause."""
        self._failure: str | None = None
        for name in TOPICS:
            connection.subscribe(config.mqtt.topic("+", name), self._heard.put)

    def run(self, stop: threading.Event) -> None:
        batch: list[Message] = []
        while not stop.is_set():
            with contextlib.suppress(queue.Empty):
                while len(batch) < BATCH:
                    batch.append(self._heard.get(not batch, STEP_S))
            try:
                if batch:
                    self._commit(batch)
                batch, self._failure = [], None
            except StoreError as error:
                self._failure = f"{error} Results wait at the broker."
                stop.wait(STEP_S)

    def problems(self) -> dict[str, str]:
        found = {"disk_full": self._failure, "broker_down": self._connection.problem}
        return {state: words for state, words in found.items() if words} | super().problems()

    def stations(self) -> list[dict[str, Any]]:
        return roll.roll_call(self.store)

    def fetch_pictures(self, entry: Entry) -> None:
        record = entry.record
        # Releases before 0.3 name no rules, and do not answer.
        is_wanted = record.modules and record.rules and not self.store.pictures(entry.id)
        is_there = is_wanted and roll.is_online(self.store, record.device)
        if is_there and (files := self._pictures.fetch(record.device, entry.id)):
            self.store.add_pictures(entry.id, files)

    def overrule(self, record_id: str, ruling: RulingRequest) -> Entry | None:
        if (entry := self.store.entry(record_id)) is None:
            return None
        setup = self._intake.setup_of(entry.judged)
        with self.store.transaction():
            self.store.keep_heard(RULED_HERE + entry.id, ruling.id, b"")
            ruled = apply_ruling(
                self.store, record_id, ruling, setup.grading if setup else self.rules
            )
            self.store.resend([ruling.id])  # Of all that a collector holds, it sends only these.
        self.outbox.nudge()
        return ruled

    def _commit(self, batch: list[Message]) -> None:
        with self.store.transaction():
            for message in batch:
                try:
                    self._take(message)
                except StoreError:
                    raise
                except BAD_MESSAGE as error:
                    log.warning("A message on %r is passed over: %.200r", message.topic, error)
        for message in batch:
            message.acknowledge()

    def _take(self, message: Message) -> None:
        device, name = message.topic.split("/")[-2:]
        if not message.payload:
            return
        if name == "status":
            roll.note_status(self.store, device, message.payload)
            return
        content = json.loads(message.payload)
        if name == "health":
            roll.note_health(self.store, device, content)
            self._intake.learn_rules(content)
            self._ask_for_missing(device, content.get("sent_by_hour") or {})
        elif name == "answer" and "picture_of" in content:
            self._pictures.hear(device, content)
        else:
            self._intake.take(device, content)

    def _ask_for_missing(self, device: str, sent_by_hour: dict[str, int]) -> None:
        for hour, sent in sent_by_hour.items():
            had, next_at, pause_s = self._asked.get((device, hour), (-1, 0.0, ASK_AGAIN_S))
            if had >= sent or time.monotonic() < next_at:
                continue
            has = self.store.count_of_hour(hour, device)
            pause_s = 2 * pause_s if has == had else ASK_AGAIN_S
            self._asked[device, hour] = has, time.monotonic() + pause_s, pause_s
            if has < sent:
                log.info("%r has sent %d more in the hour %r; asking.", device, sent - has, hour)
                self._ask(device, {"hour": hour})

    def _ask(self, device: str, question: dict[str, str]) -> None:
        self._connection.publish(self._mqtt.topic(device, "ask"), json.dumps(question))
