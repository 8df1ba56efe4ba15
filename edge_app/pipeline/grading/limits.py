"""Holds a module against the rules' limits. What was not measured is not kept."""

from __future__ import annotations

from typing import NamedTuple

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.grading.caveats import KIND_OF_LIMIT, SEEN_IN_ANY_CELL
from edge_app.pipeline.grading.findings import Observation, list_findings, percent
from edge_app.record import Grade, Module

STEPS: tuple[tuple[str, Grade], ...] = (("c", "D"), ("b", "C"), ("a", "B"))
"""Each grade's key in the rules, worst first, and what a module is that breaks its limits."""


class Reason(NamedTuple):
    best_grade: Grade
    words: str
    in_doubt: bool


def reasons_for(module: Module, config: GradingConfig) -> list[Reason]:
    """Each finding worth saying, with the best grade that it allows; worst first."""
    reasons = []
    for finding in list_findings(module):
        allowed, limit = _best_grade(finding, config)
        if limit or finding.always_said:
            reasons.append(Reason(allowed, f"{finding.words}{limit}.", finding.in_doubt))
    return sorted(reasons, key=lambda reason: reason.best_grade, reverse=True)


def grade_of(reasons: list[Reason]) -> Grade:
    return reasons[0].best_grade if reasons else "A"


def unchecked_limits(module: Module, config: GradingConfig) -> dict[str, Grade]:
    """The limits that may be broken unseen, each with the grade that the module would then get."""
    unchecked: dict[str, Grade] = {}
    for name, below in STEPS:
        for key, limit in getattr(config, name):
            if limit is not None and _may_break_unseen(module, key, limit):
                unchecked.setdefault(key, below)
    return unchecked


def _may_break_unseen(module: Module, key: str, limit: float) -> bool:
    if key == "power_loss_pct":
        return module.power_loss is None and len(module.cells) > 1
    if key not in KIND_OF_LIMIT or module.drawn_kinds is None:
        return False
    kind, ruled = KIND_OF_LIMIT[key], {(each.row, each.col) for each in module.overrulings}
    # A cell that is neither defective nor in doubt has no crack and no inactive area.
    cells = [
        cell
        for cell in module.cells
        if not (cell.obscured or cell.dark or (cell.row, cell.col) in ruled)
        and (kind in SEEN_IN_ANY_CELL or cell.defective or cell.review)
    ]
    is_drawn = kind in module.drawn_kinds
    unmeasured = sum(not (is_drawn and cell.defects) for cell in cells)
    if not (unmeasured and key.endswith("_cells")):
        return unmeasured > 0
    return unmeasured + sum(bool(c.defects and kind in c.defects.kinds) for c in cells) > limit


def _best_grade(finding: Observation, config: GradingConfig) -> tuple[Grade, str]:
    """The best grade that a finding allows, with the words for the limit that it breaks."""
    for name, below in STEPS:
        for key, amount in finding.amounts.items():
            limit = getattr(getattr(config, name), key)
            if limit is not None and amount > limit:
                most = f"at most {_amount_words(key, limit)}" if limit else "none"
                return below, f"; grade {name.upper()} allows {most}"
    return "A", ""


def _amount_words(key: str, amount: float) -> str:
    if key.endswith(("share", "mismatch")):
        return percent(amount)
    return f"{amount:g} %" if key.endswith("pct") else f"{amount}"
