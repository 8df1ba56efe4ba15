"""The sums at the top of a report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from edge_app.record import ModelInfo, Record
from edge_app.report.findings import Finding, Retake, cells_by_kind


@dataclass
class Totals:
    """Grades and defects count complete modules only."""

    frames: Counter[str] = field(default_factory=Counter)
    grades: Counter[str] = field(default_factory=Counter)
    modules_by_kind: Counter[str] = field(default_factory=Counter)
    cells_by_kind: Counter[str] = field(default_factory=Counter)
    places: Counter[str] = field(default_factory=Counter)
    models: Counter[ModelInfo] = field(default_factory=Counter)
    devices: Counter[str] = field(default_factory=Counter)
    complete: int = 0
    passed: int = 0
    incomplete: int = 0
    cells: int = 0
    defective_cells: int = 0
    doubtful_cells: int = 0
    segmented_cells: int = 0
    retakes: int = 0
    covered_retakes: int = 0
    first_at: str = ""
    last_at: str = ""

    def add_record(self, record: Record) -> None:
        self.frames[record.status] += 1
        self.models[record.model] += 1
        self.devices[record.device] += 1
        if record.status != "error":  # an unread file's date is not that of a picture
            self.first_at = min(self.first_at or record.captured_at, record.captured_at)
            self.last_at = max(self.last_at, record.captured_at)

    def add_finding(self, finding: Finding) -> None:
        module = finding.module
        self.places[finding.place.of if finding.place else "none"] += 1
        if not module.complete:
            self.incomplete += 1
            return
        self.complete += 1
        self.passed += module.passed
        self.grades[module.grade] += 1
        self.cells += len(module.cells)
        self.defective_cells += sum(cell.defective for cell in module.cells)
        self.doubtful_cells += sum(cell.review for cell in module.cells)
        self.segmented_cells += sum(bool(cell.defects) and not cell.dark for cell in module.cells)
        kinds = cells_by_kind(module)
        self.cells_by_kind.update(kinds)
        self.modules_by_kind.update(kinds.keys())

    def add_retake(self, retake: Retake) -> None:
        self.retakes += 1
        self.covered_retakes += retake.is_covered
