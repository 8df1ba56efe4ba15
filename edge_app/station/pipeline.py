"""Capture and analysis: two loops with a bounded queue between them."""

from __future__ import annotations

import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import get_args

from edge_app.capture.line_scan import join_strips
from edge_app.capture.source import POLL_S, Shot, Source
from edge_app.config.schema import Config
from edge_app.errors import ElscanError, ImageError
from edge_app.inspection.inspector import Inspector
from edge_app.inspection.result import Inspection
from edge_app.record import Position, Record, Status
from edge_app.store.database import Store
from edge_app.store.retention import Retention

log = logging.getLogger(__name__)

QUEUE_FRAMES = 4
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
        on_stored: Callable[[Record], None],
    ) -> None:
        self.source = source
        self.inspector = Inspector.open(config)
        self.retention = Retention(store, config.storage, source.stop, self._beat)
        self.counts = dict.fromkeys(get_args(Status), 0)
        self.passed = 0
        self.analysis_ms: deque[float] = deque(maxlen=TIMINGS_KEPT)
        self.latest: tuple[Record, Inspection | None] | None = None
        self._config, self._locate, self._on_stored = config, locate, on_stored
        self._queue: queue.Queue[Shot] = queue.Queue(QUEUE_FRAMES)
        self._displaced = 0
        self._model_failure: ElscanError | None = None
        self._captured_all = threading.Event()
        self._analysed_all = threading.Event()
        self._capture_beat = self._analysis_beat = time.monotonic()

    @property
    def dropped(self) -> int:
        return self._displaced + self.source.dropped

    @property
    def queued(self) -> int:
        return self._queue.qsize()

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

    def capture(self) -> None:
        line_scan = self._config.source.line_scan
        shots = join_strips(self.source.shots(), line_scan) if line_scan else self.source.shots()
        try:
            with contextlib.closing(shots):
                for shot in shots:
                    self._capture_beat = time.monotonic()
                    if shot:
                        self._hand_over(shot)
        finally:
            self._captured_all.set()

    def analyse(self) -> None:
        try:
            while not (self._captured_all.is_set() and self._queue.empty()):
                self._beat()
                self.retention.wait_for_room()
                try:
                    shot = self._queue.get(timeout=POLL_S)
                except queue.Empty:
                    continue
                self.retention.wait_for_room()
                # Files come again after a restart. A camera's frames do not, so are finished.
                if self.source.replayable and self.source.stop.is_set():
                    break
                self._process(shot)
        finally:
            self._analysed_all.set()
        if self._model_failure:
            raise self._model_failure

    def _beat(self) -> None:
        self._analysis_beat = time.monotonic()

    def _hand_over(self, shot: Shot) -> None:
        while not self._analysed_all.is_set():
            self._capture_beat = time.monotonic()
            try:
                self._queue.put(shot, block=not shot.droppable, timeout=POLL_S)
                return
            except queue.Full:
                if shot.droppable:
                    with contextlib.suppress(queue.Empty):
                        self._queue.get_nowait()
                        self._displaced += 1

    def _process(self, shot: Shot) -> None:
        started = time.monotonic()
        inspection, error = self._inspect(shot)
        record = inspection.record if inspection else None
        if inspection:
            self.analysis_ms.append(1000 * (time.monotonic() - started))
        elif error:
            record = replace(self.inspector.error_record(shot.source, error), serial=shot.serial)
            marks = tuple(replace(mark, unreadable=True) for mark in shot.bookmarks)
            shot = replace(shot, bookmarks=marks)
        if not self.retention.keep(shot, record, inspection):
            if record and not self.source.replayable:
                log.error("This record could not be stored: %s", record.to_json())
        elif record:
            self.latest = (record, inspection)
            self.passed += record.passed
            self.counts[record.status] += 1
            self._on_stored(record)

    def _inspect(self, shot: Shot) -> tuple[Inspection | None, str | None]:
        frame = shot.frame
        if frame is None:
            return None, shot.error
        if self._locate and frame.position is None:
            frame = replace(frame, position=self._locate(frame.captured_at))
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
