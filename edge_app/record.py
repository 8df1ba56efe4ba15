"""The record: one per frame, the same on standard output, in the store and on MQTT."""

from __future__ import annotations

import json
import uuid
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime, timezone
from functools import cache
from typing import Any, Literal

SCHEMA = 1

Status = Literal["ok", "no_module", "rejected", "error"]
Grade = Literal["A", "B", "C", "D"]
Corners = tuple[tuple[int, int], ...]
"""Four (x, y) pixels of the input as it is displayed: top left first, clockwise."""

MASK_CLASSES = ("sound", "crack", "inactive", "finger", "corrosion")
SEVERITIES = ("functional", "mild", "moderate", "severe")
FOREST_CLASSES = ("sound", "micro_crack_or_finger", "cut_off_area")


@dataclass(frozen=True)
class Position:
    """Where the camera was. Degrees are WGS 84; heading is clockwise from north."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float | None = None
    height_m: float | None = None
    heading_deg: float | None = None
    pitch_deg: float | None = None


@dataclass(frozen=True)
class Quality:
    sharpness: float
    saturation: float
    signal_to_noise: float
    pixels_per_cell: float | None = None


@dataclass(frozen=True)
class Defects:
    """What the segmenter drew in one cell."""

    kinds: tuple[str, ...]
    crack_length_px: float
    inactive_share: float
    finger_interruptions: int
    corrosion_share: float
    crack_length_mm: float | None = None
    inactive_area_mm2: float | None = None


@dataclass(frozen=True)
class Cell:
    row: int
    col: int
    corners: Corners
    probability: float
    defective: bool
    forest_probability: float
    review: bool = False
    severity: str | None = None
    forest_class: str | None = None
    brightness: float = 1.0
    """Relative to the module's lit cells."""
    dark: bool = False
    defects: Defects | None = None
    """None where the segmenter did not run."""


@dataclass(frozen=True)
class DarkSubstring:
    """Whole neighbouring lines of cells that emit nothing, counted from 1."""

    rows: tuple[int, ...]
    cols: tuple[int, ...]


@dataclass(frozen=True)
class Module:
    rows: int
    cols: int
    complete: bool
    grade: Grade
    corners: Corners
    cells: tuple[Cell, ...]
    passed: bool = False
    reasons: tuple[str, ...] = ()
    grid_fit: float = 1.0
    dark_cells: int = 0
    dark_substrings: tuple[DarkSubstring, ...] = ()
    brightness_mismatch: float = 0.0


@dataclass(frozen=True)
class ModelInfo:
    name: str
    sha256: str
    backend: str


def new_id() -> str:
    return str(uuid.uuid4())


def timestamp(moment: datetime) -> str:
    return moment.astimezone(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True, kw_only=True)
class Record:
    schema: int = SCHEMA
    id: str = field(default_factory=new_id)
    device: str
    source: str
    captured_at: str
    status: Status
    reason: str | None = None
    model: ModelInfo
    modules: tuple[Module, ...] = ()
    quality: Quality | None = None
    serial: str | None = None
    position: Position | None = None

    @property
    def passed(self) -> bool:
        """Whether the frame was judged, has a whole module, and every whole module passed."""
        whole = [module for module in self.modules if module.complete]
        return self.status == "ok" and bool(whole) and all(module.passed for module in whole)

    def to_dict(self) -> dict[str, Any]:
        return _plain(self)

    def to_json(self) -> str:
        """One line of ASCII, so that any file name survives any terminal and transport."""
        return json.dumps(self.to_dict(), separators=(",", ":"), allow_nan=False)

    @staticmethod
    def from_json(text: str | bytes) -> Record:
        """Read a record; keys that a later release added are passed over."""
        return _reader().validate_python(json.loads(text))


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in fields(value)}
    return value


@cache
def _reader() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(Record)
