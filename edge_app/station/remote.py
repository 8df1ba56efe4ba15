"""Runs a station, and restarts it with pushed settings where the device allows that."""

from __future__ import annotations

import contextlib
import gc
import json
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from edge_app.config.explain import hide_secrets
from edge_app.config.pushed import (
    DeviceState,
    Outcome,
    Push,
    PushResult,
    pushable_values,
    read_push,
    unread_id,
)
from edge_app.config.schema import Config
from edge_app.errors import ConfigError, ElscanError
from edge_app.station.fleet import parcel
from edge_app.station.remote_memory import FILE_NAME, RemoteMemory
from edge_app.station.remote_trial import MODELS, STEP_S, bundle_at_hand, run_trial, vet
from edge_app.station.service import Station
from edge_app.station.systemd import notify

log = logging.getLogger(__name__)

MAX_TRIALS = 3  # One interrupted trial may be a power cut; this many are blamed on the settings.
MAX_REASON_CHARS = 1000
MAX_RESTART_S = 1800
FEED_WATCHDOG_S = 1.0


def supervise(config: Config, folder: Path, stop: threading.Event) -> None:
    """Run until `stop` is set or the source runs out. `folder` is that of the device's file."""
    if config.remote.enabled:
        _Supervisor(config, folder, stop).run()
        return
    with Station(config) as station:
        if station.connection and (config.storage.path / FILE_NAME).exists():
            # The broker may still say that pushed settings are in force.
            station.connection.on_connect(lambda: _publish_retained_state(station, ""))
        while not (station.ended.is_set() or stop.wait(STEP_S)):
            pass
    if station.failure:
        raise station.failure


def _publish_retained_state(station: Station | None, payload: str) -> None:
    if station and station.connection:
        name = station.config.mqtt.topic(station.config.device.id, "config/state")
        station.connection.publish(name, payload, retain=True)


class _Supervisor:
    def __init__(self, local: Config, folder: Path, stop: threading.Event) -> None:
        self._local, self._folder, self._stop = local, folder, stop
        self._memory = RemoteMemory.load(local.storage.path)
        self._in_force: Push | None = None
        self._station: Station | None = None
        self._inbox: deque[bytes] = deque(maxlen=1)  # a newer push replaces one that waits
        self._running = contextlib.ExitStack()
        self._publishing = threading.Lock()

    def run(self) -> None:
        with self._running:
            self._start_last_good()
            while self._station and not (self._station.ended.is_set() or self._stop.wait(STEP_S)):
                if self._inbox:
                    self._consider(self._inbox.pop())
        if self._station and self._station.failure:
            raise self._station.failure

    def _start_last_good(self) -> None:
        good = self._in_force = self._memory.good
        if good:
            try:
                self._start(vet(self._local, good, self._folder, None))
                log.info("The pushed settings %s are in force.", good.revision)
                return
            except Exception as error:
                # On its own file, the device can at least be reached and given better ones.
                self._in_force = None
                failed = self._memory.last or good
                reason = f"The last good settings no longer start, so its own file counts: {error}"
                self._conclude(failed.id, failed.revision, "rolled_back", reason)
        self._start(self._local)

    def _start(self, config: Config) -> Station:
        with _feeding_watchdog():
            self._running.close()
            self._station = None
            gc.collect()  # a Coral is free again only once its delegate is collected
            self._station = self._running.enter_context(Station(config))
        connection = self._station.connection
        assert connection
        wanted = config.mqtt.topic(config.device.id, "config")
        connection.subscribe(wanted, lambda message: self._inbox.append(message.payload))
        connection.on_connect(self._publish_state)
        return self._station

    def _consider(self, payload: bytes) -> None:
        if not payload:
            return  # the retained push was cleared
        last = self._memory.last
        try:
            push = read_push(payload)
            self._check_sender(push)
        except ElscanError as error:
            digest = unread_id(payload)
            if not (last and last.id == digest):
                self._conclude(digest, None, "refused", str(error))
            return
        if last and (last.id, last.revision) == (push.id, push.revision):
            self._consider_again(push, last)
        elif self._is_in_force(push):
            self._conclude(push.id, push.revision, "applied")
        else:
            self._try(push, trials=1)

    def _check_sender(self, push: Push) -> None:
        if not (key := self._local.remote.public_key):
            return
        from edge_app.station.fleet.signing import check_signature

        check_signature(push, self._local.mqtt.topic(self._local.device.id, "config"), key)
        assert push.signed_at_ms
        if push.signed_at_ms < self._memory.signed_at_ms:
            raise ConfigError(
                "The push is older than one that was taken: a replay, or a wrong clock."
            )
        self._memory = self._memory.model_copy(update={"signed_at_ms": push.signed_at_ms})

    def _fetch_model(self, push: Push) -> None:
        """Download the push's bundle, unless the device has it. The station inspects meanwhile."""
        assert self._station
        connection, label = self._station.connection, push.parcel
        if not (label and connection) or bundle_at_hand(self._local, push, self._folder):
            return

        def from_broker(offset: int) -> bytes | None:
            return connection.fetch_retained(parcel.piece_topic(self._local.mqtt, label, offset))

        piece_at = parcel.from_url(label.url) if label.url else from_broker
        folder = self._local.storage.path / MODELS / label.sha256
        parcel.receive(label, folder, piece_at, self._local.remote.timeout_s, self._stop)

    def _consider_again(self, push: Push, last: PushResult) -> None:
        """Handle a push that was seen before: the broker repeats it at every connection."""
        if last.outcome == "trying" and self._memory.trials < MAX_TRIALS:
            self._try(push, self._memory.trials + 1)
        elif last.outcome == "trying":
            reason = f"The station died or lost power in each of {MAX_TRIALS} trials."
            self._conclude(push.id, push.revision, "rolled_back", reason)
        elif last.outcome == "rolled_back" and self._is_in_force(push):
            self._conclude(push.id, push.revision, "applied")  # what kept it from starting is gone

    def _is_in_force(self, push: Push) -> bool:
        return self._in_force is not None and self._in_force.revision == push.revision

    def _try(self, push: Push, trials: int) -> None:
        assert self._station
        running = self._station.config
        trying = PushResult(id=push.id, revision=push.revision, outcome="trying")
        try:
            # Noted first, since even the self-test of a bad bundle could end this process.
            self._remember(trying, trials)
            self._fetch_model(push)
            config = vet(self._local, push, self._folder, running)
        except parcel.Interrupted:
            self._remember(trying, trials - 1)
            return
        except Exception as error:
            self._conclude(push.id, push.revision, "refused", str(error))
            return
        log.info("Trying the pushed settings %s.", push.revision)
        try:
            if config != running or push.bundle_sha256:
                run_trial(self._start(config), self._stop)
            if self._stop.is_set():
                return
            self._keep(push)
        except Exception as error:
            self._conclude(push.id, push.revision, "rolled_back", str(error))
            self._start_last_good()

    def _keep(self, push: Push) -> None:
        applied = PushResult(id=push.id, revision=push.revision, outcome="applied")
        memory = self._memory.model_copy(update={"good": push, "last": applied, "trials": 0})
        memory.save(self._local.storage.path)
        kept = [one.parcel.sha256 for one in (push, self._memory.good) if one and one.parcel]
        parcel.forget_others(self._local.storage.path / MODELS, kept)
        self._memory, self._in_force = memory, push
        log.info("The pushed settings %s are in force.", push.revision)
        self._publish_state()

    def _conclude(
        self, push_id: str, revision: str | None, outcome: Outcome, reason: str | None = None
    ) -> None:
        if reason:
            reason = hide_secrets(reason[:MAX_REASON_CHARS]).encode(errors="replace").decode()
            log.warning("A push was %s: %s", outcome.replace("_", " "), reason)
        verdict = PushResult(id=push_id, revision=revision, outcome=outcome, reason=reason)
        # On a full disk the verdict still holds until the next start.
        with contextlib.suppress(OSError):
            self._remember(verdict)

    def _remember(self, last: PushResult, trials: int = 0) -> None:
        self._memory = self._memory.model_copy(update={"last": last, "trials": trials})
        try:
            self._memory.save(self._local.storage.path)
        finally:
            self._publish_state()

    def _publish_state(self) -> None:
        with self._publishing:
            push, station = self._in_force, self._station
            state = DeviceState(
                revision=push.revision if push else None,
                settings=push.settings if push else {},
                last_push=self._memory.last,
                in_force=pushable_values(station.config, self._folder) if station else None,
                bundle_sha256=station.model_sha256 if station else None,
            )
            _publish_retained_state(self._station, json.dumps(state.model_dump()))


@contextlib.contextmanager
def _feeding_watchdog() -> Iterator[None]:
    """Keep systemd's watchdog quiet during a restart, in which a TensorRT build takes minutes."""
    done, deadline = threading.Event(), time.monotonic() + MAX_RESTART_S

    def feed() -> None:
        while not done.wait(FEED_WATCHDOG_S) and time.monotonic() < deadline:
            notify("WATCHDOG=1")

    threading.Thread(target=feed, name="watchdog", daemon=True).start()
    try:
        yield
    finally:
        done.set()
