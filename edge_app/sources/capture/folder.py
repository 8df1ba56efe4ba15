"""A watched folder: each file that is fully written gives its frames exactly once."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge_app.config.source import SourceConfig
from edge_app.errors import ElscanError, ImageError
from edge_app.frame import Frame
from edge_app.sources.capture.files import natural_order, scan_images
from edge_app.sources.capture.progress import Bookmark, Ledger, file_stamp, resume
from edge_app.sources.capture.source import POLL_S, Shot, Shots, Source
from edge_app.sources.capture.writers import Zeros, is_open_for_writing, zeros_in
from edge_app.sources.decoding.decode import read_frames

log = logging.getLogger(__name__)

UNREADABLE_SETTLES = 5
"""A file that does not decode may have a stalled writer, and gets this many settle times."""
OPEN_WRITER_PATIENCE_S = 120.0
KEEP_IN_DOUBT_S = 600.0
"""A file that ends in zeros, or whose writers cannot be seen, stays this long after its record."""
CRASHES_TO_ISOLATE = 2
CRASHES_TO_GIVE_UP = 8
FORGET_AFTER_S = 90 * 86_400
LEAST_STRIP_SCALE = 4095
IDLE_PER_SCAN = 10
"""Listing a huge folder with nothing new takes at most a tenth of the time."""


class FolderSource(Source):
    replayable = True

    def __init__(
        self, config: SourceConfig, ledger: Ledger, stop: threading.Event, own_folder: Path
    ) -> None:
        super().__init__(stop)
        assert config.path
        self._config, self._ledger = config, ledger
        self._folder = config.path.absolute()
        self._own_folder = own_folder.resolve()
        self._unchanged_since: dict[str, tuple[str, float]] = {}
        self._handed_out: dict[str, Bookmark] = {}
        self._kept_since: dict[str, float] = {}
        self._forget_at = time.monotonic() + 3600
        self._trouble: str | None = None
        self._has_warned_of_writers = False
        self._strip_scale = LEAST_STRIP_SCALE
        with contextlib.suppress(OSError):
            self._folder.mkdir(exist_ok=True)

    def shots(self) -> Shots:
        while not self.stop.is_set():
            started = time.monotonic()
            settled = self._scan()
            pause_s = min(max(POLL_S, IDLE_PER_SCAN * (time.monotonic() - started)), 30)
            for name in settled:
                if self.stop.is_set():
                    return
                yield None
                yield from self._take(name)
                if self._config.line_scan and self._is_waiting(name):
                    break
            yield None
            if self._unchanged_since:
                pause_s = POLL_S if settled else min(pause_s, max(self._config.settle_s, POLL_S))
            self.stop.wait(pause_s)

    def _scan(self) -> list[str]:
        """The names of files with work left that have not changed for the settle time."""
        try:
            os.scandir(self._folder).close()
        except OSError as error:
            self.problem = f"The folder {self._folder} cannot be read: {error.strerror}."
            return []
        self._trouble = None
        self.opened.set()
        self._drop_finished()
        before, waiting = self._unchanged_since, {}
        kept_before, self._kept_since = self._kept_since, {}
        now = time.monotonic()
        for name, stamp in self._files():
            known = self._handed_out.get(name) or self._ledger.bookmark(name)
            if known and known.stamp == stamp and (known.finished or name in self._handed_out):
                self._delete_if_asked(known, kept_before.get(name, now))
            else:
                unchanged = name in before and before[name][0] == stamp
                waiting[name] = before[name] if unchanged else (stamp, time.monotonic())
        in_order = sorted(waiting, key=lambda name: list(map(natural_order, name.split("/"))))
        self._unchanged_since = {name: waiting[name] for name in in_order}
        settled = [
            name
            for name in in_order
            if waiting[name] == before.get(name) and now - waiting[name][1] >= self._config.settle_s
        ]
        self.problem = self._trouble
        if now > self._forget_at:
            self._forget_at = now + 86_400
            self._forget_vanished()
        # Strips must keep their order, so none may overtake one that is still being written.
        if self._config.line_scan:
            return list(itertools.takewhile(set(settled).__contains__, self._unchanged_since))
        return settled

    def _is_waiting(self, name: str) -> bool:
        known = self._ledger.bookmark(name)
        return name not in self._handed_out and not (known and known.finished)

    def _files(self) -> Iterator[tuple[str, str]]:
        own_pictures = f"{os.path.relpath(self._own_folder / 'pictures', self._folder.resolve())}/"
        for name, status in scan_images(self._folder):
            if name.startswith(own_pictures):
                continue
            if status:
                yield name, file_stamp(status)
            else:
                self._trouble = f"The folder {self._folder / name} cannot be listed."

    def _take(self, name: str) -> Shots:
        path = self._folder / name
        stamp, since = self._unchanged_since[name]
        try:
            status = path.stat()
        except OSError:
            return
        if file_stamp(status) != stamp:
            return
        waited_s, zeros = time.monotonic() - since, zeros_in(path)
        if waited_s < self._patience_s(path, zeros):
            return
        self._drop_finished()
        in_hand = self._handed_out.get(name)
        if in_hand and not self._config.line_scan:
            return  # Its earlier version is still being analysed, and must finish first.
        mark = resume(in_hand or self._ledger.bookmark(name), name, path, status)
        if in_hand and in_hand.version == mark.version:
            return
        if mark.finished:
            self._note(mark)
            return
        suspect = mark.crashes >= CRASHES_TO_ISOLATE
        if suspect:
            yield from self._wait_for_records()
        if mark.crashes >= CRASHES_TO_GIVE_UP:
            reason = f"The station crashed or hung {mark.crashes} times on this file."
            yield self._give_up(mark, reason)
            return
        if zeros is Zeros.UNWRITTEN:
            yield self._give_up(mark, "Part of the file was never written: its copy broke off.")
            return
        patient = waited_s < UNREADABLE_SETTLES * self._config.settle_s
        if not self._config.line_scan:
            self._note(replace(mark, crashes=mark.crashes + 1))
        yield from self._pages(path, mark, patient)
        if name not in self._handed_out and not self._config.line_scan:
            self._note(mark)
        if suspect:
            yield from self._wait_for_records()

    def _patience_s(self, path: Path, zeros: Zeros) -> float:
        """How long a file must rest, if its writer may only have stalled."""
        brief_s = 0 if zeros is Zeros.NONE else UNREADABLE_SETTLES * self._config.settle_s
        # Each module's last strip ends in the black of the belt.
        is_likely = zeros is Zeros.LIKELY_UNWRITTEN and not self._config.line_scan
        if zeros is Zeros.UNWRITTEN or is_likely or self._is_open(path):
            return max(OPEN_WRITER_PATIENCE_S, brief_s)
        return brief_s

    def _is_open(self, path: Path) -> bool | None:
        is_open = is_open_for_writing(path)
        if is_open is None and not self._has_warned_of_writers:
            self._has_warned_of_writers = True
            log.warning(
                "%s is another user's, so the station cannot see whether it is still being "
                "written. Run the station as that user or as the service, or raise settle_s.",
                path,
            )
        return is_open

    def _pages(self, path: Path, mark: Bookmark, patient: bool) -> Shots:
        # One page is read ahead, so that the last page's record also finishes the file.
        pages = itertools.islice(read_frames(path), mark.page, None)
        first_page = mark.page
        frame, error = _next_page(pages)
        if frame is None:
            error = error or "The file holds no picture."
        if error and patient:
            return
        while True:
            following, later_error = _next_page(pages) if frame else (None, error)
            if self.stop.is_set():
                return
            if not _has_stamp(path, mark.stamp):
                if mark.page > first_page:
                    yield self._give_up(mark, "The file changed while its pages were being read.")
                return
            last = following is None and later_error is None
            if frame:
                first_line = mark.line
                mark = replace(mark, page=mark.page + 1, line=0, finished=last, crashes=0)
                self._handed_out[mark.name] = replace(mark, finished=False)
                frame = self._named(frame, path, mark.name)
                yield Shot(frame.source, frame, bookmarks=(mark,), first_line=first_line)
            if later_error:
                yield self._give_up(mark, later_error)
            if following is None:
                return
            frame = following

    def _named(self, frame: Frame, path: Path, name: str) -> Frame:
        page_suffix = frame.source[len(str(path)) :] if frame.source.startswith(str(path)) else ""
        full_scale = frame.full_scale
        if frame.pixels.itemsize == 2 and self._config.bit_depth:
            full_scale = 2**self._config.bit_depth - 1
        elif frame.pixels.itemsize == 2 and self._config.line_scan:
            # A strip of empty belt says nothing of the depth, so the deepest seen counts.
            full_scale = self._strip_scale = max(self._strip_scale, full_scale)
        return replace(frame, source=name + page_suffix, full_scale=full_scale)

    def _give_up(self, mark: Bookmark, reason: str) -> Shot:
        self._handed_out[mark.name] = mark
        done = replace(mark, finished=True, unreadable=True, crashes=0)
        return Shot(mark.name, error=reason, bookmarks=(done,))

    def _drop_finished(self) -> None:
        for name, handed in list(self._handed_out.items()):
            stored = self._ledger.bookmark(name)
            if stored and stored.finished and stored.version == handed.version:
                del self._handed_out[name]

    def _wait_for_records(self) -> Shots:
        """Let the files ahead finish, so that a crash is blamed on the right one."""
        while self._handed_out and not self.stop.wait(POLL_S):
            self._drop_finished()
            yield None

    def _note(self, mark: Bookmark) -> None:
        with contextlib.suppress(ElscanError):  # A full disk; no record depends on this.
            self._ledger.set_bookmark(mark)

    def _delete_if_asked(self, mark: Bookmark, done_since: float) -> None:
        if not (self._config.delete_after and mark.finished) or mark.unreadable:
            return
        path = self._folder / mark.name
        is_fresh = time.monotonic() - done_since < KEEP_IN_DOUBT_S
        is_open = self._is_open(path)
        if is_open or (is_fresh and (is_open is None or zeros_in(path) is not Zeros.NONE)):
            self._kept_since[mark.name] = done_since
            return
        try:
            if _has_stamp(path, mark.stamp):
                _delete_for_good(path)
                self._ledger.forget_bookmark(mark.name)
        except (OSError, ElscanError) as error:
            self._trouble = f"{mark.name} cannot be deleted: {error}."

    def _forget_vanished(self) -> None:
        # An empty folder may be a network drive that is not mounted just now.
        if next(self._files(), None):
            for name in self._ledger.old_bookmarks(FORGET_AFTER_S):
                if not os.path.lexists(self._folder / name):
                    with contextlib.suppress(ElscanError):
                        self._ledger.forget_bookmark(name)


def _next_page(pages: Iterator[Frame]) -> tuple[Frame | None, str | None]:
    try:
        return next(pages, None), None
    except ImageError as error:
        return None, str(error)
    except Exception as error:
        log.exception("A file could not be decoded.")
        return None, f"The file cannot be decoded: {error!r}."


def _delete_for_good(path: Path) -> None:
    """Else a power cut could bring the file back without its bookmark, for a second record."""
    path.unlink()
    folder = os.open(path.parent, os.O_RDONLY)
    with contextlib.suppress(OSError):  # Some network drives cannot sync a folder.
        os.fsync(folder)
    os.close(folder)


def _has_stamp(path: Path, stamp: str) -> bool:
    try:
        return file_stamp(path.stat()) == stamp
    except OSError:
        return False
