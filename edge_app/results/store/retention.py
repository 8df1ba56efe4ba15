"""Puts records in the store and keeps it within its quotas. A full disk makes it wait."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from edge_app.config.station import StorageConfig
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.results.rulings import inherit_rulings
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.pictures import frame_pictures, module_pictures
from edge_app.results.store.sqlite_file import MB, StoreError
from edge_app.sources.capture.source import Shot

log = logging.getLogger(__name__)

RETRY_S = 0.5
PRUNE_RECORDS_EVERY_S = 60.0


class Retention:
    def __init__(
        self, store: Store, config: StorageConfig, stop: threading.Event, beat: Callable[[], None]
    ) -> None:
        self._store, self._config, self._stop, self._beat = store, config, stop, beat
        self._pruned_at = -math.inf
        self.problem: str | None = None
        """Why intake has stopped."""

    def wait_for_room(self) -> None:
        """Return when the disk has its reserve free, or the station is stopping."""
        while self._store.free_mb() < self._config.min_free_mb:
            self.problem = (
                f"The disk is full: less than {self._config.min_free_mb:g} MB is free under "
                f"{self._store.folder}. Intake has stopped until there is room."
            )
            if self._pause():
                return
        self.problem = None

    def keep(
        self, shot: Shot, record: Record | None, inspection: Inspection | None, setup: JudgedBy
    ) -> bool:
        """Commit, however long that takes. False if the station stopped first."""
        pictures = self._pictures(shot, record, inspection) if record else {}
        while True:
            try:
                if record and not self._store.has_record(record.id):
                    with self._store.transaction():
                        entry = self._store.add(record, shot.bookmarks, pictures, setup)
                        inherit_rulings(self._store, entry)
                else:
                    for bookmark in shot.bookmarks:
                        self._store.set_bookmark(bookmark)
                break
            except StoreError as error:
                self.problem = f"{error} The disk is full or failing; intake has stopped."
                if pictures and self._stop.is_set():
                    pictures = {}  # The record alone may still fit.
                elif self._pause() and not pictures:
                    return False
        self.problem = None
        with contextlib.suppress(StoreError):
            self._prune(sum(map(len, pictures.values())) / MB)
        return True

    def _pause(self) -> bool:
        self._beat()  # Keeps the watchdog quiet: a restart would not make room.
        return self._stop.wait(RETRY_S)

    def _pictures(
        self, shot: Shot, record: Record, inspection: Inspection | None
    ) -> dict[str, bytes]:
        wanted = self._config.keep_pictures
        empty_view = shot.droppable and record.status == "no_module"
        if wanted == "none" or shot.frame is None or self._config.pictures_mb == 0:
            return {}
        try:
            pictures = module_pictures(inspection) if inspection else {}
            if wanted == "all" or not (record.passed or empty_view):
                pictures |= frame_pictures(shot.frame, inspection)
            return pictures
        except Exception:
            log.exception("The pictures of %s could not be drawn.", record.source)
            return {}

    def _prune(self, added_mb: float) -> None:
        config = self._config
        if added_mb:
            quota_mb = config.pictures_mb
            # Close to the reserve, new pictures replace old ones, lest they stop intake.
            if self._store.free_mb() < 2 * config.min_free_mb:
                quota_mb = min(quota_mb, max(self._store.pictures_mb() - added_mb, added_mb))
            self._store.prune_pictures(quota_mb)
        if time.monotonic() - self._pruned_at > PRUNE_RECORDS_EVERY_S:
            self._pruned_at = time.monotonic()
            self._store.prune_records(config.records_mb)
