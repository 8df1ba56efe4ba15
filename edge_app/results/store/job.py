"""What a store knows of its job besides the records: its kind, its heading, a survey's places."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter

from edge_app.config.schema import Config
from edge_app.results.findings import Placement, Retake, Unseen
from edge_app.results.store.sqlite_file import SqliteFile

JobKind = Literal["station", "survey", "inspect", "collector"]
Stored = TypeVar("Stored")

# Passwords and addresses are in the other sections, and stay out of the store.
KEPT_SECTIONS = {"module", "test", "model", "calibration", "quality", "grading", "survey"}


@dataclass(frozen=True)
class JobInfo:
    kind: JobKind = "station"
    title: str | None = None
    notes: tuple[str, ...] = ()
    settings: dict[str, Any] | None = None
    """The KEPT_SECTIONS of the configuration, for the report's method."""
    input_path: str | None = None
    """A survey's card, or the folder that a station watches."""
    files: dict[str, str] = field(default_factory=dict)
    """A survey's files by name, with marks of their content that tell one job from another."""

    @property
    def config(self) -> Config | None:
        return None if self.settings is None else Config.model_validate(self.settings)


def kept_settings(config: Config) -> dict[str, Any]:
    return json.loads(json.dumps(config.model_dump(include=KEPT_SECTIONS), default=str))


def to_json(value: Any) -> str:
    """Of a dataclass. It is ASCII, so that a file name that is no Unicode can be stored."""
    return json.dumps(asdict(value), separators=(",", ":"))


def from_json(kind: type[Stored], text: str) -> Stored:
    return _adapter(kind).validate_python(json.loads(text))  # type: ignore[arg-type]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class JobTables:
    def __init__(self, file: SqliteFile) -> None:
        self._file = file

    def info(self) -> JobInfo:
        text = self.fact("job")
        return from_json(JobInfo, text) if text else JobInfo()

    def set_info(self, info: JobInfo) -> None:
        with self._file.transaction():
            self.set_fact("job", to_json(info))
            self.set_fact("kind", info.kind)

    @property
    def kind(self) -> str:
        """Kept apart from `info`, which is slow to read for a large survey."""
        return self.fact("kind") or "station"

    def fact(self, name: str) -> str | None:
        rows = self._file.query("SELECT value FROM facts WHERE name = ?", name)
        return rows[0][0] if rows else None

    def set_fact(self, name: str, value: str | None) -> None:
        with self._file.transaction() as db:
            db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))

    def placements(self, seq: int) -> dict[int, Placement]:
        """By index into the record's modules: those that stand for a module of the plant."""
        rows = self._file.query("SELECT module, json FROM placements WHERE seq = ?", seq)
        return {index: from_json(Placement, text) for index, text in rows}

    def add_gap(self, gap: Retake | Unseen) -> None:
        """A survey's unfit frames, and the modules of its plan that have no result."""
        with self._file.transaction() as db:
            row = (isinstance(gap, Unseen), to_json(gap))
            db.execute("INSERT INTO gaps (is_unseen, json) VALUES (?, ?)", row)

    def retakes(self) -> Iterator[Retake]:
        return (from_json(Retake, text) for (text,) in self._gaps(False))

    def unseen(self) -> Iterator[Unseen]:
        return (from_json(Unseen, text) for (text,) in self._gaps(True))

    def _gaps(self, is_unseen: bool) -> list[tuple[str]]:
        sql = "SELECT json FROM gaps WHERE is_unseen = ? ORDER BY rowid"
        return self._file.query(sql, is_unseen)
