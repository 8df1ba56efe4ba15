"""The frames that are done, kept on disk so that a run can resume."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence

from pydantic import TypeAdapter

from edge_app.report.folder import ReportFolder
from edge_app.sources.position.metadata import Fix, Metadata
from edge_app.survey.jobs import FrameResult, Job

VERSION = 1
SCHEMA = """
CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, has_error INTEGER);
CREATE TABLE IF NOT EXISTS results (
    key TEXT, frame INTEGER, record TEXT, is_error INTEGER, video_time_s REAL, metadata TEXT,
    marks BLOB, masks BLOB, PRIMARY KEY (key, frame));
CREATE TEMP TABLE plan (key TEXT, name BLOB, start, stop, step, frame_count, fps, problem, size)
"""
BATCH = 200
_METADATA = TypeAdapter(Metadata)
_IS_PENDING = "NOT EXISTS (SELECT 1 FROM done WHERE done.key = plan.key AND NOT has_error)"


class SurveyLedger:
    """A job that had an error is not counted as done: its file may be readable next time."""

    def __init__(self, folder: ReportFolder) -> None:
        self._db = folder.open_database("frames.db", VERSION, SCHEMA)

    def __enter__(self) -> SurveyLedger:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def plan(self, jobs: Iterable[Job]) -> tuple[int, int]:
        """Note this run's jobs; returns how many frames they hold, and how many are pending."""
        with self._db:
            for job in jobs:
                frames = job.frames
                span = (frames.start, frames.stop, frames.step) if frames else (None,) * 3
                rest = (job.frame_count, job.fps, job.problem, job.size)
                self._db.execute(
                    "INSERT INTO plan VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (job.key, os.fsencode(job.name), *span, *rest),
                )
        query = f"SELECT total(size), total(size * {_IS_PENDING}) FROM plan"
        total, pending = self._db.execute(query).fetchone()
        return int(total), int(pending)

    def pending(self) -> Iterator[Job]:
        return self._jobs(_IS_PENDING)

    def save(self, job: Job, results: Sequence[FrameResult]) -> None:
        with self._db:
            if not job.is_best_view:
                self._db.execute("DELETE FROM results WHERE key = ?", (job.key,))
            for result in results:
                self._db.execute(
                    "INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    (
                        *(job.key, result.index, result.record_json, result.is_error),
                        *(result.video_time_s, _METADATA.dump_json(result.metadata)),
                        *(result.marks, result.masks),
                    ),
                )
            query = "SELECT ?1, total(is_error) > 0 FROM results WHERE key = ?1"
            self._db.execute(f"INSERT OR REPLACE INTO done {query}", (job.key,))

    def results(self) -> Iterator[tuple[Job, FrameResult]]:
        """In the order of the plan, whatever order they were made in."""
        for job in self._jobs("TRUE"):
            query = "SELECT * FROM results WHERE key = ? ORDER BY frame"
            for row in self._db.execute(query, (job.key,)):
                yield job, _result(row)

    def still_fixes(self) -> Iterator[tuple[str, Fix]]:
        """Each still's name and what it notes, without reading its result."""
        query = "SELECT name, metadata FROM plan JOIN results USING (key) WHERE step IS NULL"
        for name, metadata in self._db.execute(query):
            yield os.fsdecode(name), _METADATA.validate_json(metadata).fix

    def result(self, key: str, index: int) -> FrameResult:
        query = "SELECT * FROM results WHERE key = ? AND frame = ?"
        return _result(self._db.execute(query, (key, index)).fetchone())

    def forget_unplanned(self) -> None:
        """Drop what was made from files that are gone or changed, or with another setup."""
        with self._db:
            for table in ("done", "results"):
                self._db.execute(f"DELETE FROM {table} WHERE key NOT IN (SELECT key FROM plan)")

    def _jobs(self, condition: str) -> Iterator[Job]:
        query = f"SELECT rowid, * FROM plan WHERE rowid > ? AND {condition} ORDER BY rowid LIMIT ?"
        last = 0
        while rows := self._db.execute(query, (last, BATCH)).fetchall():
            for _, key, name, start, stop, step, *rest, _ in rows:
                frames = range(start, stop, step) if step else None
                yield Job(key, os.fsdecode(name), frames, *rest)
            last = rows[-1][0]


def _result(row: tuple) -> FrameResult:
    _, index, record_json, is_error, video_time_s, metadata, marks, masks = row
    noted = _METADATA.validate_json(metadata)
    return FrameResult(index, record_json, bool(is_error), video_time_s, noted, marks, masks)
