"""A buyer's criteria: limits on a module's findings, each of which puts it in a class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from edge_app.pipeline.grading.findings import cell_name
from edge_app.pipeline.grading.overrule import module_ruling
from edge_app.record import DEFECT_KINDS, REPORTED_FORMS, Cell, Defects, Module
from edge_app.results.explain import explain

DefectClass = Literal["critical", "major", "minor"]
CLASSES: tuple[DefectClass, ...] = ("critical", "major", "minor")
Criteria = Mapping[DefectClass, Mapping[str, float]]
"""By class, the most of each measure that a module may have without falling into it."""

BY_GRADE: dict[str, DefectClass] = {"D": "critical", "C": "major", "B": "minor"}
IN_ONE_CELL = {
    "crack_length_mm": "crack_length_mm",
    "crack_length_share": "crack_length_share",
    "cracks_in_cell": "cracks",
    "inactive_share": "inactive_share",
}
"""Each measure's field in a cell's `Defects`."""
CELL_COUNTS = tuple(
    f"{kind}_cells" for kind in ("defective", "dim", "dark", *DEFECT_KINDS, *REPORTED_FORMS)
)
MEASURES = (*IN_ONE_CELL, *CELL_COUNTS)
MAX_CELLS_NAMED = 6
_NOTHING_DRAWN = Defects((), 0, 0, 0, 0, 0, 0, 0, 0)


@dataclass(frozen=True)
class Classed:
    defect_class: DefectClass | None
    """Going only by the cells that are not in doubt."""
    is_open: bool
    """The class may yet get worse: a review, a retake, a cell in doubt or an unmeasured limit."""
    why: str

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.defect_class, "open" * self.is_open))) or "conforms"


def classify(module: Module, criteria: Criteria | None, failed: DefectClass) -> Classed:
    """A module that failed is at least of the class `failed`. Without criteria, grades decide."""
    if module.outcome in ("retake", "review"):
        return Classed(None, True, f"To {module.outcome}: {explain(module)}")
    if module_ruling(module) == "pass":
        return Classed(None, False, explain(module))
    if criteria is None:
        found = Classed(BY_GRADE.get(module.grade), False, explain(module))
    else:
        found = _by_criteria(module, criteria)
    if module.outcome == "fail" and found.defect_class not in CLASSES[: CLASSES.index(failed) + 1]:
        return Classed(failed, found.is_open, explain(module))
    return found


def _by_criteria(module: Module, criteria: Criteria) -> Classed:
    sure = [cell for cell in module.cells if not cell.review]
    doubts: list[str] = []
    for name in CLASSES:
        broken, worse_doubts = [], list(doubts)
        for measure, most in criteria.get(name, {}).items():
            if words := _excess(measure, most, sure):
                broken.append(words)
            elif _excess(measure, most, module.cells):
                doubts.append(f"{measure} hangs on cells in doubt.")
            elif not _is_measured(measure, module):
                doubts.append(f"{measure} was not measured.")
        if broken:
            return Classed(name, bool(worse_doubts), " ".join([*broken, *worse_doubts]))
    return Classed(None, bool(doubts), " ".join(dict.fromkeys(doubts)) or "Within the criteria.")


def _excess(measure: str, most: float, cells: Sequence[Cell]) -> str | None:
    if measure in IN_ONE_CELL:
        sizes = {cell_name(cell): _size(measure, cell) or 0 for cell in cells}
        value, names = max(sizes.values(), default=0), [n for n in sizes if sizes[n] > most]
    else:
        names = [cell_name(cell) for cell in cells if _has(measure.removesuffix("_cells"), cell)]
        value = len(names)
    named = " ".join(names[:MAX_CELLS_NAMED]) + " …" * (len(names) > MAX_CELLS_NAMED)
    return f"{measure} is {value:g}, over {most:g} ({named})." if value > most else None


def _size(measure: str, cell: Cell) -> float | None:
    if measure == "inactive_share":
        return 1.0 if cell.dark else (cell.defects or _NOTHING_DRAWN).inactive_share
    is_cracked = cell.defects and "crack" in cell.defects.kinds
    return getattr(cell.defects if is_cracked else _NOTHING_DRAWN, IN_ONE_CELL[measure])


def _has(kind: str, cell: Cell) -> bool:
    if kind in ("defective", "dim", "dark"):
        return getattr(cell, kind)
    return bool(cell.defects and kind in (*cell.defects.kinds, *cell.defects.crack_forms))


def _is_measured(measure: str, module: Module) -> bool:
    kind = measure.split("_")[0]
    if kind in ("defective", "dim", "dark"):
        return True
    kind = kind if kind in DEFECT_KINDS else "crack"
    undrawn = any(cell.defective and not (cell.dark or cell.defects) for cell in module.cells)
    if undrawn or kind not in (DEFECT_KINDS if module.drawn_kinds is None else module.drawn_kinds):
        return False
    if kind in ("crack", "finger") and module.shows == "areas":
        return False
    return measure not in IN_ONE_CELL or all(_size(measure, c) is not None for c in module.cells)
