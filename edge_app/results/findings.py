"""A module in its place, a frame to take again, and a module of the plan that was not seen."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from edge_app.record import Cell, Module, Position, Record

LonLat = tuple[float, float]

DEFECT_KINDS = {
    "crack": "Crack",
    "inactive": "Inactive area",
    "finger": "Broken finger",
    "corrosion": "Corrosion",
    "contact": "Uneven contact",
    "unusual": "Unusual area",
    "dim_cell": "Dim cell",
    "dark_cell": "Dark cell",
    "dark_substring": "Dark string of cells",
    "other": "Defective, kind not known",
}


@dataclass(frozen=True)
class Place:
    centre: LonLat
    of: Literal["module", "camera"]
    outline: tuple[LonLat, ...] = ()
    error_m: float | None = None
    """How far off it may be; None for a place from the plant's plan, or the camera's."""

    @staticmethod
    def of_camera(position: Position | None) -> Place | None:
        if position is None:
            return None
        return Place((round(position.longitude_deg, 8), round(position.latitude_deg, 8)), "camera")


@dataclass(frozen=True)
class Address:
    """Where a crew finds a module. Rows and positions count from 1."""

    row: int | None
    position: int | None
    label: str | None
    by: str
    """`plan` or `neighbours`; with some doubt, `flight_order` or `uncertain`."""

    @property
    def order(self) -> tuple[float, float]:
        return self.row or math.inf, self.position or math.inf

    def __str__(self) -> str:
        numbers = f"row {self.row}" + (f", position {self.position}" if self.position else "")
        doubt = {"flight_order": ", by the order flown", "uncertain": ", to be checked"}
        numbers += doubt.get(self.by, "")
        return f"{self.label} ({numbers})" if self.label else numbers


@dataclass(frozen=True)
class Unseen:
    """A module of the plant's plan that the survey has no result for."""

    address: Address
    place: Place
    what: Literal["never_seen", "lit", "not_matched"]
    """`lit` glows at the edge of a frame; `not_matched` may be among those that got no label."""
    was_flown_over: bool | None = None
    """True if it lay in a frame and gave no light, so has no current; None if that is not known."""


@dataclass(frozen=True)
class Placement:
    """Where a module stands, and in how many frames it was seen."""

    place: Place | None = None
    address: Address | None = None
    views: int = 1
    number: int = 0
    """Its place in a survey's list, from 1; 0 outside surveys."""


@dataclass(frozen=True)
class Finding:
    """One module, as judged from one frame."""

    record: Record
    index: int
    """Its index in the record's modules."""
    place: Place | None
    views: int = 1
    address: Address | None = None
    remarks: tuple[str, ...] = ()
    """The rulings on it, and what its other pictures said."""

    @property
    def serial(self) -> str | None:
        return self.record.module_serial(self.index)

    @property
    def grade(self) -> str | None:
        """None where the picture is at fault."""
        is_graded = self.module.complete and self.module.outcome != "retake"
        return self.module.grade if is_graded else None

    @property
    def where(self) -> str:
        return where(self.address, self.place) or self.record.source

    @property
    def module(self) -> Module:
        return self.record.modules[self.index]

    @property
    def key(self) -> str:
        return view_key(self.record.id, self.index)


@dataclass(frozen=True)
class Retake:
    """A frame, a run of a video's frames, or a module that was never seen whole and clearly."""

    what: str
    """A record's status; or for a module, `incomplete` or `obscured`."""
    source: str
    captured_at: str
    reason: str
    place: Place | None
    frames: int = 1
    is_covered: bool = False
    """It is not needed: the frames before and after it overlap."""
    module: str | None = None
    address: Address | None = None
    serial: str | None = None

    @property
    def where(self) -> str:
        return where(self.address, self.place)

    @staticmethod
    def of_frame(record: Record) -> Retake:
        place = Place.of_camera(record.position)
        return Retake(record.status, record.source, record.captured_at, record.reason or "", place)


def where(address: Address | None, place: Place | None) -> str:
    """The address, with the coordinates added if it lacks a position."""
    if address and address.position:
        return str(address)
    whose = " (camera)" if place and place.of == "camera" else ""
    at = place and f"{place.centre[1]:.6f}, {place.centre[0]:.6f}{whose}"
    return "; ".join(str(part) for part in (address, at) if part)


def view_key(record_id: str, index: int) -> str:
    """Names one module of one record, in file names and in saved corrections."""
    return hashlib.sha256(f"{record_id}/{index}".encode()).hexdigest()[:16]


def cell_kinds(cell: Cell) -> tuple[str, ...]:
    if cell.dark:
        return ("dark_cell",)
    drawn = cell.defects.kinds if cell.defects else ()
    return (*drawn, *["dim_cell"] * cell.dim) or (("other",) if cell.defective else ())


def cells_by_kind(module: Module) -> Counter[str]:
    counts = Counter(kind for cell in module.cells for kind in cell_kinds(cell))
    for substring in module.dark_substrings:
        counts["dark_substring"] += len(substring.rows) * len(substring.cols)
    return counts
