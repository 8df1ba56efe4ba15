"""Capture and analysis: two loops with a bounded queue between them."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import get_args

from edge_app.config.schema import Config
from edge_app.errors import ElscanError, ImageError
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import Inspection
from edge_app.record import Outcome, Position, Record, Status
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.retention import Retention
from edge_app.sources.capture.line_scan import join_strips
from edge_app.sources.capture.source import POLL_S, Shot, Source
from edge_app.station.drift import Drift
from edge_app.station.shot_queue import ShotQueue

log = logging.getLogger(__name__)

STUCK_AFTER_S = 300.0
TIMINGS_KEPT = 100


class Pipeline:
    """Run capture() and analyse() on a thread each. Both end once the source's `stop` is set."""

    def __init__(
        self,
        config: Config,
        source: Source,
        store: Store,
        locate: Callable[[datetime], Position | None] | None,
        on_stored: Callable[[Record, bool], None],
    ) -> None:
        """`on_stored` is also told whether the frame came from the source."""
        self.source = source
        self.inspector = Inspector.open(config)
        self.setup = JudgedBy(grading=config.grading, licence=self.inspector.licence)
        self.retention = Retention(store, config.storage, source.stop, self._beat)
        self.drift = Drift(store, config, self.inspector.model.sha256)
        self.counts = dict.fromkeys(get_args(Status), 0)
        self.outcomes = dict.fromkeys(get_args(Outcome), 0)
        self.analysis_ms: deque[float] = deque(maxlen=TIMINGS_KEPT)
        self.latest: tuple[Record, Inspection | None] | None = None
        self._config, self._locate, self._on_stored = config, locate, on_stored
        self._queue = ShotQueue()
        self._analysing = threading.Lock()
        self._model_failure: ElscanError | None = None
        self._captured_all = threading.Event()
        self._analysed_all = threading.Event()
        self._capture_beat = self._analysis_beat = time.monotonic()

    @property
    def dropped(self) -> int:
        return self._queue.dropped + self.source.dropped

    @property
    def queued(self) -> int:
        return len(self._queue)

    @property
    def stuck(self) -> str | None:
        """Which loop has not come round in time."""
        now = time.monotonic()
        if now - self._analysis_beat > STUCK_AFTER_S and not self._analysed_all.is_set():
            return f"Analysis has been stuck for over {STUCK_AFTER_S:.0f} s."
        limit_s = STUCK_AFTER_S + self.source.longest_shot_s
        if now - self._capture_beat > limit_s and not self._captured_all.is_set():
            return f"Capture has been stuck for over {limit_s:.0f} s."
        return None

    def capture(self, label: Callable[[Shot], Shot]) -> None:
        line_scan = self._config.source.line_scan
        shots = join_strips(self.source.shots(), line_scan) if line_scan else self.source.shots()
        try:
            with contextlib.closing(shots):
                for shot in shots:
                    self._capture_beat = time.monotonic()
                    if shot:
                        self._hand_over(label(shot))
        finally:
            self._captured_all.set()

    def analyse(self) -> None:
        try:
            while not (self._captured_all.is_set() and not self._queue):
                self._beat()
                self.retention.wait_for_room()
                if (shot := self._queue.get(POLL_S)) is None:
                    continue
                self.retention.wait_for_room()
                # Files come again after a restart. A camera's frames do not, so are finished.
                if self.source.replayable and self.source.stop.is_set():
                    break
                with self._analysing:
                    self._process(self._located(shot), from_source=True)
        finally:
            self._analysed_all.set()
        if self._model_failure:
            raise self._model_failure

    def inspect_now(self, shot: Shot) -> bool:
        """Judge and store a picture that is not the source's. False if it was not stored."""
        with self._analysing:
            return not self.source.stop.is_set() and self._process(shot, from_source=False)

    def close(self) -> None:
        if self._analysing.acquire(blocking=False):  # Else it is stuck in the model.
            self.inspector.close()
            self._analysing.release()

    def _beat(self) -> None:
        self._analysis_beat = time.monotonic()

    def _hand_over(self, shot: Shot) -> None:
        while not self._analysed_all.is_set():
            self._capture_beat = time.monotonic()
            if self._queue.put(shot, POLL_S):
                return

    def _located(self, shot: Shot) -> Shot:
        frame = shot.frame
        if not (self._locate and frame and frame.position is None):
            return shot
        return replace(shot, frame=replace(frame, position=self._locate(frame.captured_at)))

    def _process(self, shot: Shot, from_source: bool) -> bool:
        started = time.monotonic()
        inspection, error = self._inspect(shot)
        record = inspection.record if inspection else None
        if inspection:
            self.analysis_ms.append(1000 * (time.monotonic() - started))
        elif error:
            record = self.inspector.error_record(shot.source, error)
            marks = tuple(replace(mark, unreadable=True) for mark in shot.bookmarks)
            shot = replace(shot, bookmarks=marks)
        if record and (asked := shot.request):
            record = replace(record, id=asked.record_id, serial=asked.serial, extra=asked.extra)
        elif record and record.picture_sha256 and shot.bookmarks:
            named = self._config.serial.in_name(shot.source)
            record = replace(record, id=_id_of_file(record), serial=named or record.serial)
        is_stored = self.retention.keep(shot, record, inspection, self.setup)
        if record and is_stored:
            self.latest = (record, inspection)
            self.outcomes[record.outcome] += 1
            self.counts[record.status] += 1
            if inspection and from_source:
                self.drift.add(inspection)
            self._on_stored(record, from_source)
        elif record and not self.source.replayable:
            log.error("This record could not be stored: %s", record.to_json())
        return is_stored

    def _inspect(self, shot: Shot) -> tuple[Inspection | None, str | None]:
        frame = shot.frame
        if frame is None:
            return None, shot.error
        for retrying in (False, True):
            if retrying:
                self._reopen_inspector()
            if self._model_failure:
                return None, str(self._model_failure)
            try:
                inspection = self.inspector.inspect(frame)
                inspection.record.to_json()  # One that cannot be stored would block all others.
                return inspection, None
            except ImageError as error:
                return None, str(error)
            except Exception as error:
                log.exception("%r could not be analysed.", shot.source)
                reason = f"The frame could not be analysed: {error}"
        return None, reason

    def _reopen_inspector(self) -> None:
        """Tell a bad frame from an accelerator that is gone, which must not use up every file."""
        with contextlib.suppress(Exception):
            self.inspector.close()
        try:
            self.inspector = Inspector.open(self._config)
        except Exception as error:
            failure = ElscanError(f"The model stopped working and does not load again. {error}")
            if self.source.replayable:
                raise failure from None
            # A camera's frames do not come again: each gets an error record and is kept.
            self._model_failure = failure
            self.source.stop.set()


def _id_of_file(record: Record) -> str:
    """The same after a restore from an older backup, so that subscribers know the repeat."""
    return str(
        uuid.uuid5(uuid.NAMESPACE_URL, ascii((record.device, record.source, record.picture_sha256)))
    )
