"""From inspected frames to the report: each module once, and the frames to fly again."""

from __future__ import annotations

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from edge_app.record import Record
from edge_app.report.findings import Finding, Place, Retake, view_key
from edge_app.report.folder import ReportFolder
from edge_app.report.origins import Origin, Origins
from edge_app.report.pictures import has_pictures
from edge_app.report.writer import ReportWriter
from edge_app.survey.association import Association
from edge_app.survey.jobs import Job, Result, Setup, digest_of, unpack
from edge_app.survey.layout import Layout
from edge_app.survey.ledger import Ledger
from edge_app.survey.locate import Locator
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import Shot
from edge_app.survey.work import PictureJob

FRAMES_HELD = 4


class Gaps:
    """Lists the frames that were not judged; neighbours in a video make one entry."""

    def __init__(self, writer: ReportWriter) -> None:
        self._writer = writer
        self._name = ""
        self._runs: dict[str, Retake] = {}

    def add(self, job: Job, record: Record, overlaps_last: bool) -> None:
        if record.status == "ok":
            self.close(is_covered=overlaps_last)
            return
        if job.name != self._name or job.frames is None:
            self.close()
        self._name = job.name
        retake = Retake.of_frame(record)
        if run := self._runs.get(record.status):
            span = run.source.rpartition(" to #")[0] if run.frames > 1 else run.source
            span += f" to #{record.source.rpartition('#')[2]}"
            retake = replace(run, source=span, frames=run.frames + 1)
        self._runs[record.status] = retake

    def close(self, is_covered: bool = False) -> None:
        for run in self._runs.values():
            # An unread file may be of any place, whatever its name.
            is_needed = run.what == "error" or not is_covered
            self._writer.add_retake(replace(run, is_covered=not is_needed))
        self._runs = {}


class Assembly:
    def __init__(
        self, setup: Setup, ledger: Ledger, locator: Locator, scratch: sqlite3.Connection
    ) -> None:
        self._setup, self._ledger, self._locator, self._scratch = setup, ledger, locator, scratch
        self._association = Association(scratch, setup.config.survey.position_error_m)
        self._frame = lru_cache(FRAMES_HELD)(self._read_frame)
        self._copies, self._first_copy = 0, ""
        scratch.execute("CREATE TABLE frames (number INTEGER PRIMARY KEY, key, name, page, record)")
        scratch.execute("CREATE TABLE seen (digest PRIMARY KEY, overlaps_last)")

    def follow_modules(self, writer: ReportWriter) -> Iterator[None]:
        """Write the records and track their modules; yields once for each frame."""
        gaps = Gaps(writer)
        self._locator.study_stills(self._ledger.still_fixes())
        for number, (job, result) in enumerate(self._ledger.results()):
            record, shot = self._locator.locate(number, job, result)
            line = writer.add_record(record)
            gaps.add(job, record, shot is not None and self._follow(record, result, shot))
            if shot:
                row = (number, job.key, os.fsencode(job.name), result.index, line)
                self._scratch.execute("INSERT INTO frames VALUES (?, ?, ?, ?, ?)", row)
            yield
        gaps.close()

    def notes(self) -> list[str]:
        if not self._copies:
            return []
        return [
            f"Exact copies of other frames add no modules. There are {self._copies}, "
            f"the first being {self._first_copy}."
        ]

    def lay_out(self, plan: Plan | None) -> Layout:
        return self._association.lay_out(self._locator, plan)

    def picture_jobs(
        self, layout: Layout, folder: ReportFolder, origins: Origins
    ) -> Iterator[PictureJob]:
        """One for each frame that a module is judged from, unless its pictures are there."""
        setup = self._setup
        views = sorted((entry.view for entry in layout.entries), key=lambda view: view.frame)
        for number, group in groupby(views, key=lambda view: view.frame):
            name, result, record = self._frame(number)
            marks, size_bytes = unpack(result.marks), _size(setup.root / name)
            wanted = {}
            for view in group:
                key, corners = view_key(record.id, view.index), marks[f"corners-{view.index}"]
                where = (setup.root, Path(name), size_bytes, result.index)
                origins.add(key, Origin(*where, corners, setup.config.calibration))
                if not has_pictures(folder, key):
                    wanted[key] = view.index, record.modules[view.index]
            if wanted:
                yield PictureJob(name, result.index, wanted, result.marks, result.masks)

    def findings(self, layout: Layout) -> Iterator[Finding]:
        for entry in layout.entries:
            record = self._frame(entry.view.frame)[2]
            place = layout.place(entry) or Place.of_camera(record.position)
            yield Finding(record, entry.view.index, place, entry.views, layout.address(entry))

    def _follow(self, record: Record, result: Result, shot: Shot) -> bool:
        """Track a frame, unless it is a copy; returns whether it overlaps the last one."""
        marks = hashlib.sha256(result.marks).hexdigest()
        digest = digest_of(marks, record.position, record.serial, shot.clock_s, result.video_time_s)
        query = "SELECT overlaps_last FROM seen WHERE digest = ?"
        if original := self._scratch.execute(query, (digest,)).fetchone():
            self._copies += 1
            self._first_copy = self._first_copy or record.source
            return bool(original[0])
        overlaps_last = self._association.add(shot)
        self._scratch.execute("INSERT INTO seen VALUES (?, ?)", (digest, overlaps_last))
        return overlaps_last

    def _read_frame(self, number: int) -> tuple[str, Result, Record]:
        query = "SELECT key, name, page, record FROM frames WHERE number = ?"
        key, name, index, record = self._scratch.execute(query, (number,)).fetchone()
        return os.fsdecode(name), self._ledger.result(key, index), Record.from_json(record)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
