"""The record: one per frame, the same on standard output, in the store and on MQTT."""

from __future__ import annotations

import json
import uuid
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, timezone
from functools import cache
from typing import Any, Literal

SCHEMA = 1

Status = Literal["ok", "no_module", "rejected", "error"]
Grade = Literal["A", "B", "C", "D"]
Outcome = Literal["pass", "fail", "review", "retake"]
Ruling = Literal["sound", "defective", "pass", "fail", "retake"]
Shows = Literal["cracks", "wide_cracks", "areas"]
Flaw = Literal["pixels", "blur", "noise", "compression", "clipping"]
Curve = Literal["linear", "camera"]
Pattern = Literal["rim", "one_end", "checkerboard", "all_cells"]
PatternDoubt = Literal["lens", "seams", "design", "current"]
Corners = tuple[tuple[int, int], ...]
"""Four (x, y) pixels of the input as it is displayed: top left first, clockwise."""

WORST_FIRST: tuple[Outcome, ...] = ("fail", "retake", "review", "pass")
FINEST_FIRST: tuple[Shows, ...] = ("cracks", "wide_cracks", "areas")
MASK_CLASSES = ("sound", "crack", "inactive", "finger", "corrosion")
DEFECT_KINDS = (*MASK_CLASSES[1:], "contact", "unusual")
"""Counted from 1 in masks; a written mask holds only the MASK_CLASSES."""
REPORTED_FORMS = ("along", "across", "diagonal")
"""Of cracks. Along and across mean the busbars."""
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
    snr50: float | None = None
    """Only where two exposures and a background were given."""


@dataclass(frozen=True)
class Conditions:
    """How the picture was taken, as the settings under `test` state it."""

    current_a: float | None = None
    isc_a: float | None = None
    temperature_c: float | None = None
    camera: str | None = None
    operator: str | None = None
    client: str | None = None
    exposure_ms: float | None = None


@dataclass(frozen=True)
class RulesInfo:
    name: str
    sha256: str


@dataclass(frozen=True)
class ToneCurve:
    """How the picture's values were taken to follow its light."""

    name: Curve
    known: bool
    """False for a guess."""
    reason: str


@dataclass(frozen=True)
class Defects:
    """What was drawn in one cell."""

    kinds: tuple[str, ...]
    crack_length_px: float
    inactive_share: float
    finger_interruptions: int
    corrosion_share: float
    crack_length_mm: float | None = None
    inactive_area_mm2: float | None = None
    crack_length_share: float | None = None
    """Of the cell's longer side. This and the next two are None or empty in older records."""
    cracks: int | None = None
    crack_forms: tuple[str, ...] = ()
    """Of REPORTED_FORMS: those that its cracks have, as far as they can be told."""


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
    """None where no mask was drawn."""
    obscured: bool = False
    """Glare or something in front hides too much of it."""
    active_share: float | None = None
    """Of its area, what still delivers current; 0 for a shorted cell, None where not read."""
    added_resistance: float | None = None
    """In multiples of a sound cell's series resistance."""
    dim: bool = False
    """Evenly darker than the module's sound cells, but not dark."""


@dataclass(frozen=True)
class DarkSubstring:
    """Whole neighbouring lines of cells that emit nothing, counted from 1."""

    rows: tuple[int, ...]
    cols: tuple[int, ...]


@dataclass(frozen=True)
class PowerLoss:
    """Against the same module undamaged, in percent of its power."""

    pct: float
    low_pct: float
    high_pct: float
    watts: float | None = None


@dataclass(frozen=True, kw_only=True)
class Overruling:
    """An operator's word on one cell, or without `row` and `col` on the module."""

    verdict: Ruling
    by: str
    at: str
    note: str = ""
    row: int | None = None
    col: int | None = None
    was: str | None = None
    """The verdict or outcome that it replaced."""
    model_cell: Cell | None = None
    """The cell as the model judged it."""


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
    outcome: Outcome = "fail"
    """Always `pass` for a whole module that passed, and never for another."""
    power_loss: PowerLoss | None = None
    serial: str | None = None
    """Only where the frame's serial cannot name it; see `Record.module_serial`."""
    overrulings: tuple[Overruling, ...] = ()
    rated_power_w: float | None = None
    unevenness: float | None = None
    """Of the light within a typical cell; None where the cells' circuits could not be read."""
    shows: Shows | None = None
    """The finest damage that its picture can show; None in records from before it was measured."""
    limited_by: Flaw | None = None
    """What keeps the picture from showing more."""
    pattern: Pattern | None = None
    """How its dim cells lie."""
    pattern_doubt: PatternDoubt | None = None
    """What else may have made it: vignetting, seams between cameras, the design, a low current."""
    drawn_kinds: tuple[str, ...] | None = None
    """The DEFECT_KINDS that the model could draw; None in records that do not say."""
    unchecked: tuple[str, ...] = ()
    """The limits of the rules that could not be measured on it."""
    current_share: float | None = None
    """The test current over the short-circuit current, where both were given."""
    guessed_curve: Curve | None = None
    """The tone curve that was taken, where that was a guess; it widens `power_loss`."""

    def __post_init__(self) -> None:
        # A module that is built or changed without naming its outcome must not contradict itself.
        outcome = self.outcome
        if self.complete and self.passed:
            outcome = "pass"
        elif not self.complete and not self.overrulings:
            outcome = "retake"
        elif outcome == "pass":
            outcome = "fail"
        object.__setattr__(self, "outcome", outcome)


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
    inspected_at: str | None = None
    """When elscan judged it; None in records of release 0.1."""
    extra: dict[str, Any] | None = field(default=None, hash=False)
    """A capture command's own fields, such as an order number."""
    test: Conditions | None = None
    """None where no condition was stated."""
    picture_sha256: str | None = None
    """Of the file; of the pixels for a camera's frame, an array, or one of a file's several."""
    rules: RulesInfo | None = None
    tone_curve: ToneCurve | None = None

    @property
    def outcome(self) -> Outcome:
        """The worst of the whole modules. Neighbours that the frame cuts off do not count."""
        seen = {m.outcome for m in self.modules if m.complete or m.outcome == "fail"}
        if self.status != "ok" or not seen:
            return "retake"
        return min(seen, key=WORST_FIRST.index)

    @property
    def passed(self) -> bool:
        """Whether the frame was judged, has a whole module, and every whole module passed."""
        return self.outcome == "pass"

    def module_serial(self, index: int) -> str | None:
        """A module's own serial; else the frame's, if that can mean no other module."""
        whole = [number for number, module in enumerate(self.modules) if module.complete]
        is_meant = (whole or list(range(len(self.modules)))) == [index]
        return self.modules[index].serial or (self.serial if is_meant else None)

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """One line of ASCII, so that any file name survives any terminal and transport."""
        whole = _fields_of(self) | {"outcome": self.outcome, "passed": self.passed}
        return json.dumps(whole, separators=(",", ":"), allow_nan=False, default=_fields_of)

    @staticmethod
    def from_json(text: str | bytes) -> Record:
        """Read a record; keys that a later release added are passed over."""
        return Record.from_dict(json.loads(text))

    @staticmethod
    def from_dict(given: dict[str, Any]) -> Record:
        record = _reader().validate_python(given)
        if "outcome" in given:
            return record
        return replace(record, modules=tuple(map(_with_derived_outcome, record.modules)))


def _with_derived_outcome(module: Module) -> Module:
    """Release 0.1 stored neither outcome nor rules, but its reasons name each broken limit."""
    if module.outcome != "fail" or not any(cell.review for cell in module.cells):
        return module
    failing = "ABC" if module.grade == "B" else "BC"
    causes = [r for r in module.reasons if any(f"; grade {g} allows" in r for g in failing)]
    is_sure = any(
        cell.dark or (not cell.review and (cell.defective or (cell.defects and cell.defects.kinds)))
        for cell in module.cells
    )
    by_doubt = ["in doubt" in r or not (is_sure or "brightness" in r) for r in causes]
    return replace(module, outcome="review") if by_doubt and all(by_doubt) else module


def _fields_of(part: Any) -> dict[str, Any]:
    kind: type = type(part)
    return {name: getattr(part, name) for name in _field_names(kind)}


@cache
def _field_names(kind: type) -> list[str]:
    return [item.name for item in fields(kind)]


@cache
def _reader() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(Record)
