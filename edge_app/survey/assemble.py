"""From inspected frames to the report: each module once, and the frames to fly again."""

from __future__ import annotations

import hashlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import Position, Record
from edge_app.report.folder import ReportFolder
from edge_app.report.pictures import has_pictures
from edge_app.results.findings import Place, Placement, Retake, view_key
from edge_app.results.rulings import earlier_rulings, inherit_rulings
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy, in_force
from edge_app.survey.association import Association
from edge_app.survey.best_views import as_stored, is_unjudged
from edge_app.survey.coverage import with_flown_over
from edge_app.survey.jobs import FrameResult, Job, Setup, digest_of
from edge_app.survey.layout import PlantLayout
from edge_app.survey.ledger import SurveyLedger
from edge_app.survey.locate import Locator, grains_in
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import SurveyShot
from edge_app.survey.work import PictureJob

FRAMES_HELD = 4


class Gaps:
    """Lists the frames that were not judged; neighbours in a video make one entry."""

    def __init__(self, store: Store) -> None:
        self._store = store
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
            self._store.job.add_gap(replace(run, is_covered=not is_needed))
        self._runs = {}


class Assembly:
    def __init__(
        self,
        setup: Setup,
        ledger: SurveyLedger,
        locator: Locator,
        scratch: sqlite3.Connection,
        store: Store,
    ) -> None:
        self._store, self._cameras = store, list[Position]()
        self._setup, self._ledger, self._locator, self._scratch = setup, ledger, locator, scratch
        grains = lru_cache(FRAMES_HELD)(lambda number: grains_in(self._result(number)))
        self._association = Association(
            lambda frame, index: grains(frame)[index], setup.config.survey.position_error_m
        )
        self._frame = lru_cache(FRAMES_HELD)(self._read_frame)
        self._copies, self._first_copy = 0, ""
        scratch.execute("CREATE TABLE frames (number INTEGER PRIMARY KEY, key, name, page, id)")
        scratch.execute("CREATE TABLE seen (digest PRIMARY KEY, overlaps_last)")
        scratch.execute("CREATE TABLE unjudged (number INTEGER PRIMARY KEY, is_wanted)")

    def follow_modules(self) -> Iterator[None]:
        """Store the records and match their modules; yields once for each frame."""
        config, gaps = self._setup.config, Gaps(self._store)
        licence = Bundle.load(config.model.path).manifest.licence
        judged_by = JudgedBy(grading=config.grading, licence=licence)
        self._locator.study_stills(self._ledger.still_fixes())
        for number, (job, result) in enumerate(self._ledger.results()):
            record, shot = self._locator.locate(number, job, result)
            record = replace(record, test=config.conditions())
            entry = inherit_rulings(
                self._store, self._store.add(as_stored(record), setup=judged_by)
            )
            ruled = {said["module"] - 1 for said in entry.rulings_in_force}
            if is_unjudged(record):
                noted = (number, bool(earlier_rulings(self._store, record)))
                self._scratch.execute("INSERT INTO unjudged VALUES (?, ?)", noted)
            if shot:
                row = (number, job.key, os.fsencode(job.name), result.index, record.id)
                self._scratch.execute("INSERT INTO frames VALUES (?, ?, ?, ?, ?)", row)
            gaps.add(job, record, shot is not None and self._follow(record, result, shot, ruled))
            self._cameras += filter(None, [record.position])
            yield
        gaps.close()

    def notes(self) -> list[str]:
        notes = []
        if self._copies:
            notes.append(
                f"Exact copies of other frames add no modules. There are {self._copies}, "
                f"the first being {self._first_copy}."
            )
        if waiting := len(in_force(self._store.detached_rulings())):
            notes.append(
                f"{waiting} of the rulings are kept but not applied: their pictures or cells "
                "are not in this run."
            )
        return notes

    def lay_out(self, plan: Plan | None) -> PlantLayout:
        return self._association.lay_out(self._locator.plane, plan)

    def frames_to_judge(self, layout: PlantLayout) -> list[Job]:
        """The spared frames of videos that hold a module's best view, or a person's ruling."""
        best = ((module.view.frame,) for module in layout.modules)
        self._scratch.executemany("UPDATE unjudged SET is_wanted = 1 WHERE number = ?", best)
        query = "SELECT key, name, page FROM unjudged JOIN frames USING (number) WHERE is_wanted"
        return [
            Job(key, os.fsdecode(name), range(at, at + 1), at + 1, is_best_view=True)
            for key, name, at in self._scratch.execute(query)
        ]

    def place(self, layout: PlantLayout) -> None:
        """Tells the store which view stands for each module, and what was not seen."""
        places: list[Place] = []
        query = "SELECT id FROM frames WHERE number = ?"
        for number, module in enumerate(layout.modules, 1):
            (record_id,) = self._scratch.execute(query, (module.view.frame,)).fetchone()
            address, place = layout.address(module), layout.place(module)
            places += [place] if place and address and address.label else []
            place = place or Place.of_camera(self._frame(module.view.frame)[2].position)
            self._store.place(
                record_id, module.view.index, Placement(place, address, module.views, number)
            )
        for unseen in with_flown_over(list(layout.unseen()), places, self._cameras):
            self._store.job.add_gap(unseen)

    def picture_jobs(self, layout: PlantLayout, folder: ReportFolder) -> Iterator[PictureJob]:
        """One for each frame that a module is judged from, unless its pictures are there."""
        views = sorted((module.view for module in layout.modules), key=lambda view: view.frame)
        for number, group in groupby(views, key=lambda view: view.frame):
            name, result, record = self._frame(number)
            kept = self._store.pictures(record.id)
            wanted = {
                key: (view.index, record.modules[view.index])
                for view in group
                if not has_pictures(folder, key := view_key(record.id, view.index))
                or f"module-{view.index + 1}-grey" not in kept
            }
            if wanted:
                yield PictureJob(record.id, name, result.index, wanted, result.marks, result.masks)

    def _follow(
        self, record: Record, result: FrameResult, shot: SurveyShot, ruled: set[int]
    ) -> bool:
        """Match a frame, unless it is a copy; returns whether it overlaps the last one."""
        marks = hashlib.sha256(result.marks).hexdigest()
        digest = digest_of(marks, record.position, record.serial, shot.clock_s, result.video_time_s)
        query = "SELECT overlaps_last FROM seen WHERE digest = ?"
        if original := self._scratch.execute(query, (digest,)).fetchone():
            self._copies += 1
            self._first_copy = self._first_copy or record.source
            return bool(original[0])
        overlaps_last = self._association.add(shot, ruled)
        self._scratch.execute("INSERT INTO seen VALUES (?, ?)", (digest, overlaps_last))
        return overlaps_last

    def _result(self, number: int) -> FrameResult:
        query = "SELECT key, page FROM frames WHERE number = ?"
        return self._ledger.result(*self._scratch.execute(query, (number,)).fetchone())

    def _read_frame(self, number: int) -> tuple[str, FrameResult, Record]:
        query = "SELECT name, id FROM frames WHERE number = ?"
        name, record_id = self._scratch.execute(query, (number,)).fetchone()
        return os.fsdecode(name), self._result(number), self._store.required_entry(record_id).judged
