"""A claim's findings, gathered as the comparisons go by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.pipeline.grading.findings import cell_name
from edge_app.record import PowerLoss
from edge_app.report import words
from edge_app.report.evidence import Evidence
from edge_app.report.highlights import MapShape
from edge_app.report.pdf.close_ups import tile_of
from edge_app.results.changes.compare import Comparison
from edge_app.results.changes.view import ModuleView
from edge_app.results.findings import Place
from edge_app.results.store.pictures import as_jpeg

NEWLY_DARK, DAMAGED, NOT_FOUND = "newly dark", "with new damage", "not found afterwards"
CRACKED, ANOTHER = "with cracks, and no earlier picture", "not the same module"
UNSURE, UNCHANGED, NEW = "not fully compared", "without new damage", "with no earlier picture"
COLOURS = {
    NEWLY_DARK: "#1b1b1b",
    DAMAGED: "#d55e00",
    CRACKED: "#cc79a7",
    NOT_FOUND: "#0072b2",
    ANOTHER: "#e69f00",
    UNSURE: "#9aa3ad",
    NEW: "#d5dae0",
    UNCHANGED: "#9fd3bf",
}
"""In the order of listing."""
CLAIMED = (NEWLY_DARK, DAMAGED)
MAX_PICTURED, MAX_CLOSE_UPS, PICTURE_PX = 300, 4, 1500
METHOD = (
    "Modules are paired by serial, label or place, and the grain of their cells shows whether both "
    "pictures are of one module. Cells are numbered as in the earlier picture, rows from the top; "
    "the later one is turned to match. Watts are estimated from the pictures. The pictures show "
    "what changed between their dates, not what caused it."
)


@dataclass(frozen=True)
class ClaimLine:
    kind: str
    serial: str | None
    where: str
    words: str
    loss: PowerLoss | None = None
    """Since the earlier picture."""
    rated_w: float | None = None
    cells: str = ""
    sides: tuple[tuple[str, str, str], ...] = (("", "", ""),) * 2
    """Before and after: the picture's name, date and checksum."""
    place: Place | None = None
    row: int | None = None
    pictures: tuple[tuple[str, Path], ...] = ()
    close_ups: tuple[tuple[str, tuple[Path, ...]], ...] = ()

    @property
    def watts(self) -> tuple[float, ...] | None:
        """The loss, and the two ends of its range."""
        if not (self.loss and self.rated_w):
            return None
        shares = (self.loss.pct, self.loss.low_pct, self.loss.high_pct)
        return tuple(round(self.rated_w * pct / 100, 1) for pct in shares)

    @property
    def name(self) -> str:
        return (
            ", ".join(filter(None, (self.serial, self.where)))
            or self.sides[0][0]
            or self.sides[1][0]
        )


@dataclass
class Claim:
    title: str
    folder: Path
    """For its pictures."""
    before: Evidence = field(default_factory=Evidence)
    after: Evidence = field(default_factory=Evidence)
    notes: list[str] = field(default_factory=list)
    _lines: list[ClaimLine] = field(default_factory=list)
    _pictured: int = 0

    @property
    def lines(self) -> list[ClaimLine]:
        order = list(COLOURS)
        return sorted(
            self._lines, key=lambda one: (order.index(one.kind), -(one.loss.pct if one.loss else 0))
        )

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(line.kind for line in self._lines)
        return {kind: counted[kind] for kind in COLOURS if counted[kind]}

    @property
    def shapes(self) -> list[MapShape]:
        return [
            MapShape(line.place, COLOURS[line.kind], line.row)
            for line in reversed(self.lines)
            if line.place
        ]

    @property
    def loss_words(self) -> str:
        claimed = [line for line in self._lines if line.kind in CLAIMED]
        rated = [line.watts for line in claimed if line.watts]
        if not claimed:
            return "None found."
        if not any(line.loss for line in claimed):
            return "The pictures do not tell."
        if not rated:
            return "The list gives it in per cent. Watts need the setting module.rated_power_w."
        watts, low, high = map(sum, zip(*rated, strict=True))
        untold = len(claimed) - len(rated)
        return (
            f"About {words.power(watts)} ({words.power(low)} to {words.power(high)}) in "
            f"{words.modules(len(rated))}"
            + f"; it cannot be told for {untold} more" * bool(untold)
            + "."
        )

    def add_pair(self, comparison: Comparison, pictures: dict[str, np.ndarray]) -> None:
        before, after, kind = comparison.before, comparison.after, kind_of(comparison)
        changed = [cell for cell in comparison.cells if cell.change in ("new", "worse")]
        shown, close_ups = [], []
        if kind == DAMAGED and pictures and self._pictured < MAX_PICTURED:
            self._pictured += 1
            shown = [(name, self._saved(name, each)) for name, each in pictures.items()]
            assert comparison.evidence
            marked = comparison.evidence.added.sum(axis=(2, 3))
            plainest = sorted(changed, key=lambda cell: -marked[cell.row - 1, cell.col - 1])
            for cell in plainest[:MAX_CLOSE_UPS]:
                name = f"r{cell.row}c{cell.col}"
                tiles = {
                    k: tile_of(v, before.module, cell.row, cell.col) for k, v in pictures.items()
                }
                close_ups.append(
                    (name, tuple(self._saved(f"{name}-{k}", v) for k, v in tiles.items()))
                )
        said = [comparison.in_words(len(comparison.cells)), *_rulings(comparison)]
        self._add(
            *(kind, before, after, " ".join(said)),
            loss=comparison.further_loss if kind == DAMAGED else None,
            cells=" ".join(f"r{cell.row}c{cell.col}" for cell in changed),
            pictures=tuple(shown),
            close_ups=tuple(close_ups),
        )

    def add_only_before(self, view: ModuleView, is_dark: bool) -> None:
        if not is_dark:
            self._add(NOT_FOUND, view, None, "It was not pictured again, or gave no light.")
            return
        had, rated_w = view.module.power_loss or PowerLoss(0, 0, 0), view.module.rated_power_w
        left = 100 - had.pct
        loss = PowerLoss(
            left, 100 - had.high_pct, 100 - had.low_pct, rated_w and rated_w * left / 100
        )
        said = (
            "It was lit before. Now it lay in view and gave no light: check its string's current."
        )
        self._add(NEWLY_DARK, view, None, said, loss=loss)

    def add_only_after(self, view: ModuleView) -> None:
        cracked = " ".join(
            cell_name(cell)
            for cell in view.module.cells
            if cell.defective and cell.defects and "crack" in cell.defects.kinds
        )
        said = "It was not seen before." + f" It has cracks in {cracked}." * bool(cracked)
        self._add(CRACKED if cracked else NEW, None, view, said, cells=cracked)

    def _add(
        self, kind: str, before: ModuleView | None, after: ModuleView | None, said: str, **more: Any
    ) -> None:
        views = [view for view in (before, after) if view]
        at = next((view.place for view in views if str(view.place)), views[0].place)
        sides = tuple(
            (
                view.record.source,
                words.camera_time(view.record.captured_at),
                view.record.picture_sha256 or "not recorded",
            )
            if view
            else ("", "", "")
            for view in (before, after)
        )
        serial = next((view.serial for view in views if view.serial), None)
        row = at.row_and_position[0] if at.row_and_position else None
        more["rated_w"] = next(filter(None, (view.module.rated_power_w for view in views)), None)
        self._lines.append(
            ClaimLine(kind, serial, str(at), said, sides=sides, place=at.on_map, row=row, **more)
        )

    def _saved(self, name: str, picture: np.ndarray) -> Path:
        self.folder.mkdir(exist_ok=True)
        path = self.folder / f"{self._pictured:04}-{name}.jpg"
        path.write_bytes(as_jpeg(picture, PICTURE_PX))
        return path


def kind_of(comparison: Comparison) -> str:
    if comparison.same_module is False:
        return ANOTHER
    if comparison.count("new", "worse"):
        return DAMAGED
    return UNCHANGED if comparison.same_module and not comparison.count("unknown") else UNSURE


def _rulings(comparison: Comparison) -> Iterator[str]:
    for when, module, renamed in (
        ("Before", comparison.before.module, {}),
        ("After", comparison.after.module, comparison.earlier_places),
    ):
        for ruling in module.overrulings:
            place = renamed.get((ruling.row, ruling.col), (ruling.row, ruling.col))
            subject = "cell r{}c{}".format(*place) if ruling.row else "the module"
            note = f": {ruling.note.rstrip('.')}" if ruling.note else ""
            yield f"{when}, {ruling.by} ruled {subject} {ruling.verdict}{note}."
