"""A station: its parts, started in order and stopped in reverse."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from datetime import datetime

from edge_app.config.schema import Config
from edge_app.config.station import is_loopback
from edge_app.errors import ElscanError
from edge_app.pipeline.grading.why import why
from edge_app.record import Position, Record
from edge_app.results.store.database import Store
from edge_app.results.store.job import JobInfo, kept_settings
from edge_app.results.store.sqlite_file import StoreError
from edge_app.sources.capture.pins import VerdictPins
from edge_app.sources.capture.source import POLL_S
from edge_app.sources.capture.sources import check_source, open_source
from edge_app.station.answers import Answerer
from edge_app.station.desk import StationDesk
from edge_app.station.health import Health
from edge_app.station.mqtt.broker import EmbeddedBroker
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.session import Receipt
from edge_app.station.outbox import Outbox
from edge_app.station.pipeline import Pipeline
from edge_app.station.systemd import notify

log = logging.getLogger(__name__)

WATCH_EVERY_S = 0.5
FINISH_FRAMES_S = 60.0
FINISH_SENDING_S = 5.0
MUTE_REFUSED_S = 60.0
# The connection and the outbox log the other states themselves.
LOGGED_STATES = (
    *("stuck", "disk_full", "source_down", "store_damaged"),
    *("broker_busy", "dropping", "drift"),
)


class Station:
    """`with Station(config) as station`: it runs on its own threads until the block is left.

    Entering raises an ElscanError if it cannot come up. Make a new one for each start.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.connection: Connection | None = None
        self.page_url: str | None = None
        self.ended = threading.Event()
        """Set when the source has run out and all is sent, or when `failure` is set."""
        self.failure: ElscanError | None = None
        self._stop = threading.Event()
        self._outbox: Outbox | None = None
        self._muted_until: dict[str, float] = {}

    def __enter__(self) -> Station:
        check_source(self.config)
        with contextlib.ExitStack() as stack:
            self._start(stack)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @property
    def counts(self) -> dict[str, int]:
        """Records stored since the start, by status."""
        return dict(self._pipeline.counts)

    @property
    def model_sha256(self) -> str:
        return self._pipeline.inspector.model.sha256

    @property
    def problem(self) -> str | None:
        """The gravest thing that is wrong just now."""
        return (
            str(self.failure) if self.failure else next(iter(self.health.problems().values()), None)
        )

    def wait_connected(self, timeout_s: float) -> bool:
        return self.connection is None or self.connection.wait_connected(timeout_s)

    def wait_capturing(self, timeout_s: float) -> bool:
        """Whether the source opened in that time; a free-running camera must give a frame."""
        opened, deadline = self._pipeline.source.opened, time.monotonic() + timeout_s
        while not self.failure and (left_s := deadline - time.monotonic()) > 0:
            if opened.wait(min(left_s, POLL_S)):
                break
        return opened.is_set() and not self.failure

    def _start(self, stack: contextlib.ExitStack) -> None:
        config = self.config
        self.store = stack.enter_context(Store(config.storage.path, "station"))
        watched = (
            config.source.path.absolute()
            if config.source.type == "folder" and config.source.path
            else None
        )
        job = JobInfo(settings=kept_settings(config), input_path=str(watched) if watched else None)
        with contextlib.suppress(StoreError):  # A full disk must not keep the outbox from sending.
            self.store.job.set_info(job)
        connection = Connection(config.mqtt, config.device.id) if config.mqtt.address else None
        self._verdicts = stack.enter_context(VerdictPins(config.output))
        source = open_source(config, self.store, self._stop)
        locate = self._listen_for_positions(stack)
        pipeline = self._pipeline = Pipeline(config, source, self.store, locate, self._on_stored)
        stack.callback(pipeline.close)
        stack.callback(pipeline.drift.save)
        log.info("Model %s. %s", pipeline.inspector.model.name, pipeline.inspector.backend_note)
        if connection:
            self._outbox = Outbox(self.store, connection, config.mqtt)
        self.health = Health(config.device.id, pipeline, self.store, connection, self._outbox)
        desk = self.desk = StationDesk(
            config, pipeline, self.store, self.health, self._reply, self._nudge
        )
        if config.page.enabled:
            from edge_app.station.screen.server import Server

            self.page_url = stack.enter_context(Server(config.page, desk)).url
            log.info("The station's page is at %s", self.page_url)
        if connection:
            self._connect(stack, connection)
        elif config.trigger.type == "mqtt":
            log.warning("There is no mqtt.url, so only the page can ask for a frame.")
        self._capture = self._spawn("capture", lambda: pipeline.capture(desk.label))
        self._analysis = self._spawn("analysis", pipeline.analyse)
        stack.callback(self._spawn("check", self._check_store).join, FINISH_FRAMES_S)
        watching = threading.Event()
        watcher = self._spawn("watch", lambda: self._watch(watching))
        stack.callback(watcher.join, FINISH_SENDING_S)
        stack.callback(watching.set)
        stack.callback(desk.close)
        stack.callback(self._finish_frames)
        notify("READY=1")

    def _listen_for_positions(
        self, stack: contextlib.ExitStack
    ) -> Callable[[datetime], Position | None] | None:
        if not self.config.survey.mavlink:
            return None
        from edge_app.sources.position.mavlink import MavlinkPositions

        return stack.enter_context(MavlinkPositions(self.config.survey.mavlink)).at

    def _connect(self, stack: contextlib.ExitStack, connection: Connection) -> None:
        assert self._outbox
        mqtt, address = self.config.mqtt, connection.address
        if mqtt.embedded:
            login = (address.username, mqtt.read_password())
            stack.enter_context(EmbeddedBroker(address.host, address.port, *login))
            if not is_loopback(address.host) and not address.username:
                log.warning("The embedded broker at %s admits anyone; set mqtt.username.", address)
        commands = mqtt.topic(self.config.device.id, "command")
        connection.subscribe(commands, lambda got: self.desk.command(got.payload, got.retained))
        connection.on_connect(self._publish_health)
        if mqtt.answers:
            answerer = Answerer(self.store, connection, mqtt, self.config.device.id)
            stack.callback(self._spawn("answers", answerer.run).join, FINISH_SENDING_S)
            stack.callback(answerer.stop)
        sender = self._spawn("outbox", self._outbox.run)
        # In reverse: send what is left for a while, disconnect, then let the sender note its acks.
        stack.callback(sender.join, FINISH_SENDING_S)
        stack.callback(self._outbox.stop)
        self.connection = connection
        stack.enter_context(connection)
        stack.callback(self._publish_health)
        stack.callback(sender.join, FINISH_SENDING_S)
        stack.callback(self._outbox.stop)

    def _spawn(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                if not isinstance(error, ElscanError):
                    log.exception("The station's %s failed.", name)
                    error = ElscanError(f"The station's {name} failed: {error}")
                self.failure = self.failure or error
                self._stop.set()
                self.ended.set()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _check_store(self) -> None:
        with contextlib.suppress(StoreError):
            self.store.check()

    def _finish_frames(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + FINISH_FRAMES_S
        for thread in (self._analysis, self._capture):
            thread.join(max(deadline - time.monotonic(), 0))
        if not self._analysis.is_alive() and not self._capture.is_alive():
            with contextlib.suppress(StoreError):
                self.store.forgive_crashes()

    def _nudge(self) -> None:
        if self._outbox:
            self._outbox.nudge()

    def _on_stored(self, record: Record, from_source: bool) -> None:
        self._nudge()
        self.desk.on_stored(record)
        if from_source:  # A pulse for a dropped-in picture would be taken for the next module's.
            self._verdicts.show(record.outcome)
        grades = "".join(f", grade {one.grade}" for one in record.modules if one.complete)
        serial = f" ({record.serial!r})" if record.serial else ""
        log.info("%r%s %s%s: %s", record.source, serial, record.outcome, grades, why(record))

    def _reply(self, payload: str) -> None:
        self._publish("command/reply", payload)

    def _publish_health(self) -> None:
        if self.connection and self.connection.connected:
            with contextlib.suppress(StoreError, OSError):
                report = json.dumps(self.health.for_broker(), separators=(",", ":"))
                self._publish("health", report, retain=True)

    def _publish(self, name: str, payload: str, retain: bool = False) -> None:
        """Mosquitto may hang up after a refusal, so a refused topic is left alone for a while."""
        if not self.connection or time.monotonic() < self._muted_until.get(name, 0):
            return
        topic = self.config.mqtt.topic(self.config.device.id, name)

        def note(answer: Future[Receipt]) -> None:
            if answer.result().outcome == "refused":
                self._muted_until[name] = time.monotonic() + MUTE_REFUSED_S
                log.warning("Cannot publish on %s: %s.", topic, answer.result().reason)

        self.connection.publish(topic, payload, retain).add_done_callback(note)

    def _watch(self, done: threading.Event) -> None:
        known: dict[str, str] = {}
        published_at = -math.inf
        while not done.wait(WATCH_EVERY_S):
            self.desk.watch()
            problems = self.health.problems()
            if "stuck" not in problems:
                notify("WATCHDOG=1")
            if problems != known:
                _log_changes(known, problems)
                notify(f"STATUS={next(iter(problems.values()), 'ok')}".replace("\n", " "))
            if (
                problems != known
                or time.monotonic() - published_at >= self.config.mqtt.health_interval_s
            ):
                published_at = time.monotonic()
                self._publish_health()
            known = problems
            if not self._analysis.is_alive() and not (self._outbox and self.store.waiting(1)):
                if not self._stop.is_set() and (refusal := self.store.last_refusal()):
                    self.failure = ElscanError(f"Not all records were delivered. {refusal}.")
                self.ended.set()


def _log_changes(before: dict[str, str], now: dict[str, str]) -> None:
    for state in LOGGED_STATES:
        # Drift's figures move with each frame, so only its beginning is logged.
        if (
            state in now
            and now[state] != before.get(state)
            and not (state == "drift" and state in before)
        ):
            log.warning("%s", now[state])
        elif state in before and state not in now:
            log.info("The state %s has ended.", state)
