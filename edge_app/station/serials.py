"""A serial that was scanned before its frame, and waits for it.

It goes to the first frame that began after the scan, however long older frames queue. Where that
cannot be told, the serial is dropped and the sender is told: no serial is better than a wrong one.
Nothing here is stored, since after a restart another module may lie under the camera.
"""

from __future__ import annotations

import os
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from edge_app.config.schema import Config
from edge_app.frame import utc_now
from edge_app.sources.capture.files import is_image_name, scan_images
from edge_app.sources.capture.progress import Ledger, file_stamp
from edge_app.sources.capture.source import Shot
from edge_app.sources.capture.triggers import Request

READOUT_S = 0.25
"""Allowed between the end of an exposure and its frame's time stamp. Set by judgement."""
UNKNOWN_EXPOSURE_MS = 1000
CLOCK_TOLERANCE_S = 120
"""How far a network share's clock may lag behind this device's."""
MAX_AWAITED_FILES = 1000

REPLACED = "another serial came before its frame"
UNCLEAR = "it came while a picture was being taken or written, so may mean that one or the next"

OnDrop = Callable[[Request, str], None]


class WaitingSerials:
    """For a camera. Safe to use from any thread."""

    def __init__(self, config: Config, on_drop: OnDrop) -> None:
        self._config, self._on_drop = config, on_drop
        self._lock = threading.RLock()
        # Only the last one is shown as waiting. One before it may belong to a queued trigger.
        self._requests: list[Request] = []

    @property
    def waiting(self) -> Request | None:
        with self._lock:
            return self._requests[-1] if self._requests else None

    def put(self, request: Request) -> None:
        with self._lock:
            self._requests.append(request)

    def take(self) -> Request | None:
        """The waiting one, for a frame that is asked for now."""
        with self._lock:
            request = self._requests.pop() if self._requests else None
            self.drop_all(REPLACED)
            return request

    def drop_all(self, reason: str) -> None:
        with self._lock:
            self._drop(len(self._requests), reason)

    def drop_overdue(self) -> None:
        limit_s = self._config.serial.max_wait_s
        with self._lock:
            overdue = sum(time.monotonic() - one.at > limit_s for one in self._requests)
            self._drop(overdue, f"no frame came within {limit_s:g} s")

    def close(self) -> None:
        self.drop_all("the station stopped")

    def claim(self, shot: Shot) -> Request | None:
        """The request that belongs to this frame. Call it once for each, in order of capture."""
        with self._lock:
            if not self._requests:
                return None
            before, maybe_before = self._count_before(shot)
            if maybe_before > before:
                self._drop(maybe_before, UNCLEAR)
                return None
            self._drop(before - 1, REPLACED)
            return self._requests.pop(0) if before else None

    def _count_before(self, shot: Shot) -> tuple[int, int]:
        """How many of the requests surely came before the frame began, and how many may have."""
        if shot.request:
            earliest = latest = shot.request.at
        elif shot.frame:  # The camera's own trigger, or a line scan: only the end is known.
            latest = time.monotonic() - (utc_now() - shot.frame.captured_at).total_seconds()
            exposure_ms = self._config.source.exposure_ms or UNKNOWN_EXPOSURE_MS
            earliest = latest - READOUT_S - self._config.source.average * exposure_ms / 1000
        else:
            return 0, len(self._requests)
        times = [one.at for one in self._requests]
        return sum(at <= earliest for at in times), sum(at <= latest for at in times)

    def _drop(self, count: int, reason: str) -> None:
        for _ in range(count):
            self._on_drop(self._requests.pop(0), reason)


@dataclass
class _Scan:
    """What the folder held when a serial came."""

    unfinished: dict[str, os.stat_result]
    other_inodes: set[int]
    """Of files that are not named like pictures; one may be a picture on its way."""
    read: set[str] = field(default_factory=set)
    """The unfinished files that were since read unchanged."""
    at: float = field(default_factory=time.time)


class FolderSerials(WaitingSerials):
    """For a watched folder, whose files are read in the order of their names, not of their coming.

    It goes by what the folder held, not by the files' times, which another machine may have set.
    """

    def __init__(self, config: Config, on_drop: OnDrop, ledger: Ledger) -> None:
        super().__init__(config, on_drop)
        assert config.source.path
        self._folder, self._ledger = config.source.path.absolute(), ledger
        self._scans: dict[str, _Scan] = {}
        self._by_file: dict[str, tuple[str, Request]] = {}
        """Requests whose file has come and is not yet read, with that file's stamp."""

    def put(self, request: Request) -> None:
        with self._lock:
            scan = self._scan()
            if not self._config.source.line_scan:
                self._find_file(scan)
                self.drop_all(REPLACED)
            self._scans = {one.record_id: self._scans[one.record_id] for one in self._requests}
            self._scans[request.record_id] = scan
            super().put(request)

    def take(self) -> Request | None:
        with self._lock:
            self._find_file()
            return super().take()

    def drop_overdue(self) -> None:
        with self._lock:
            waiting = self.waiting
            if waiting and time.monotonic() - waiting.at > self._config.serial.max_wait_s:
                self._find_file()
            super().drop_overdue()

    def close(self) -> None:
        with self._lock:
            self._requests[:0] = [request for _, request in self._by_file.values()]
            self._by_file.clear()
            super().close()

    def claim(self, shot: Shot) -> Request | None:
        if self._config.source.line_scan:
            return super().claim(shot)
        mark = shot.bookmarks[0]
        with self._lock:
            if waiting := self.waiting:
                scan = self._scans[waiting.record_id]
                if (
                    mark.name in scan.unfinished
                    and file_stamp(scan.unfinished[mark.name]) == mark.stamp
                ):
                    scan.read.add(mark.name)
                else:
                    self._find_file()
            stamp, request = self._by_file.pop(mark.name, (None, None))
            if request and stamp != mark.stamp:
                self._on_drop(request, "its file changed before it was read")
                return None
            return request

    def _count_before(self, shot: Shot) -> tuple[int, int]:
        """For a line scan: a request came first if the module's first strip was not yet there."""
        strip = re.sub(r"#\d+$", "", shot.source)
        count = sum(strip not in self._scans[one.record_id].unfinished for one in self._requests)
        return count, count

    def _find_file(self, now: _Scan | None = None) -> None:
        """Tie the waiting request to the first file that has come since, if one has."""
        if not self._requests or self._config.source.line_scan:
            return
        then = self._scans[self._requests[0].record_id]
        new = sorted(
            (status.st_ctime_ns, name, status)
            for name, status in (now or self._scan()).unfinished.items()
            if name not in then.unfinished
            or file_stamp(status) != file_stamp(then.unfinished[name])
        )
        if not new:
            return
        changed_ns, name, status = new[0]
        if (
            name in then.unfinished and name not in then.read
        ) or status.st_ino in then.other_inodes:
            self.drop_all(UNCLEAR)
        elif len(new) > 1 and new[1][0] == changed_ns:
            self.drop_all("several files came at once")
        elif changed_ns / 1e9 < then.at - CLOCK_TOLERANCE_S:
            self.drop_all(f"{name} is older than it; if that file is new, check the clocks")
        elif len(self._by_file) >= MAX_AWAITED_FILES:
            self.drop_all(f"{MAX_AWAITED_FILES} files with a serial are waiting already")
        else:
            if replaced := self._by_file.get(name):
                self._on_drop(replaced[1], "its file changed before it was read")
            self._by_file[name] = (file_stamp(status), self._requests.pop())

    def _scan(self) -> _Scan:
        scan = _Scan({}, set())
        own = os.path.relpath(
            self._config.storage.path.resolve() / "pictures", self._folder.resolve()
        )
        for name, status in scan_images(self._folder, wanted=lambda _: True):
            if status is None or name.startswith(f"{own}/"):
                continue
            if not is_image_name(name):
                scan.other_inodes.add(status.st_ino)
                continue
            known = self._ledger.bookmark(name)
            if not (known and known.finished and known.stamp == file_stamp(status)):
                scan.unfinished[name] = status
        return scan
