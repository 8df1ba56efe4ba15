"""What a report lists: modules, and frames to take again."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from edge_app.record import Cell, Module, Position, Record

LonLat = tuple[float, float]

DEFECT_KINDS = {
    "crack": "Crack",
    "inactive": "Inactive area",
    "finger": "Finger interruption",
    "corrosion": "Corrosion",
    "dark_cell": "Dark cell",
    "dark_substring": "Dark substring",
    "other": "Unnamed defect",
}


@dataclass(frozen=True)
class Place:
    centre: LonLat
    of: Literal["module", "camera"]
    outline: tuple[LonLat, ...] = ()

    @staticmethod
    def of_camera(position: Position | None) -> Place | None:
        if position is None:
            return None
        return Place((round(position.longitude_deg, 8), round(position.latitude_deg, 8)), "camera")


@dataclass(frozen=True)
class Finding:
    """One module, as judged from one frame."""

    record: Record
    index: int
    """Into the record's modules."""
    place: Place | None
    views: int = 1

    @property
    def module(self) -> Module:
        return self.record.modules[self.index]

    @property
    def key(self) -> str:
        return view_key(self.record.id, self.index)


@dataclass(frozen=True)
class Retake:
    """A frame, a run of a video's frames, or a module that was never seen whole."""

    what: str
    """A record's status, or `incomplete`."""
    source: str
    captured_at: str
    reason: str
    place: Place | None
    frames: int = 1
    is_covered: bool = False
    """The frames before and after it overlap."""
    module: str | None = None

    @staticmethod
    def of_frame(record: Record) -> Retake:
        place = Place.of_camera(record.position)
        return Retake(record.status, record.source, record.captured_at, record.reason or "", place)


def view_key(record_id: str, index: int) -> str:
    """Names one module of one record, in file names and in saved corrections."""
    return hashlib.sha256(f"{record_id}/{index}".encode()).hexdigest()[:16]


def cell_kinds(cell: Cell) -> tuple[str, ...]:
    if cell.dark:
        return ("dark_cell",)
    drawn = cell.defects.kinds if cell.defects else ()
    return drawn or (("other",) if cell.defective else ())


def cells_by_kind(module: Module) -> Counter[str]:
    counts = Counter(kind for cell in module.cells for kind in cell_kinds(cell))
    for substring in module.dark_substrings:
        counts["dark_substring"] += len(substring.rows) * len(substring.cols)
    return counts
