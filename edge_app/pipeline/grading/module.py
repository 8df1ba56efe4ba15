"""Gives a module its grade and its outcome, with the reasons.

A module fails on what is sure. It passes only if the picture could have shown damage, every limit
was measured, and it keeps them even if all that is in doubt turns out badly.

The constants here are set by judgement; the grades' limits are the user's rules.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.grading.caveats import LIMIT_WORDS, cannot_show
from edge_app.pipeline.grading.findings import LIGHT_DOUBTS, cell_list
from edge_app.pipeline.grading.limits import grade_of, reasons_for, unchecked_limits
from edge_app.pipeline.grading.power import loss_words, power_loss
from edge_app.pipeline.grading.substrings import find_dark_substrings
from edge_app.pipeline.imaging.shows import MIMICS_DAMAGE
from edge_app.record import FINEST_FIRST, Cell, Corners, Module, Outcome

NOT_COMPLETE = "Not complete, so it cannot pass: "
HIDDEN = "Glare or something in front hides"
NEEDS_A_LOOK = ", so someone should look."
NO_DEFECTS = "No defective cells were found."
PLAIN_INACTIVE_SHARE = 0.1
"""Of a cell. Neither noise nor compression makes a dark area this large."""
DEAD_BELOW = 0.04
"""Of a sound cell's light. Not even a low test current leaves a working cell so dark."""
FAR_PAST = 2.0
"""A range that reaches this multiple of `sure_loss_pct` leaves too much open for a pass."""


def new_module(cells: Sequence[Cell], grid: Grid, corners: Corners) -> Module:
    """Not yet graded."""
    doubt = (grid.doubt or "").rstrip(".")
    return Module(
        rows=grid.rows,
        cols=grid.cols,
        complete=grid.complete,
        grade="D",
        corners=corners,
        cells=tuple(cells),
        reasons=() if grid.complete else (f"{NOT_COMPLETE}{doubt[:1].lower()}{doubt[1:]}.",),
        grid_fit=round(float(grid.fit), 3),
    )


def regrade(module: Module, config: GradingConfig) -> Module:
    """Work out all that follows from the module's cells. It needs no picture.

    The reason that decided comes first. A module that is not complete is D whatever it shows.
    """
    module = _measured(module, config)
    found, unchecked = reasons_for(module, config), unchecked_limits(module, config)
    grade, obscured = grade_of(found), [cell for cell in module.cells if cell.obscured]
    needs_a = config.lowest_pass == "A"
    to_retake = [reason for reason in module.reasons if reason.startswith(NOT_COMPLETE)]
    remarks: list[str] = []
    if obscured:
        (to_retake if _is_hidden(module, config) else remarks).append(
            _hidden_words(obscured, module)
        )
    if module.shows and module.shows != "cracks":
        is_too_coarse = FINEST_FIRST.index(module.shows) > FINEST_FIRST.index(config.pass_needs)
        if is_too_coarse or (needs_a and module.shows == "areas"):
            to_retake.append(cannot_show(module))
        elif module.shows == "areas":
            remarks.append(cannot_show(module))
    to_review = _far_range(module, config)
    for key, below in unchecked.items():
        words = f"The rules limit {LIMIT_WORDS[key]}, which could not be measured"
        if below > config.lowest_pass:
            to_review.append(words + NEEDS_A_LOOK)
        elif grade == "A":
            remarks.append(f"{words}.")

    reasons = [reason.words for reason in found] or [NO_DEFECTS] * module.complete
    outcome: Outcome
    if module.complete and grade > config.lowest_pass and _surely_fails(module, config):
        sure_first = sorted(found, key=lambda reason: reason.in_doubt)
        outcome, reasons = "fail", [reason.words for reason in sure_first] + to_retake
    elif to_retake or not module.complete:
        outcome, reasons = "retake", to_retake + reasons
    elif to_review or grade > config.lowest_pass:
        outcome, reasons = "review", to_review + reasons
    else:
        outcome = "pass"
    if unchecked or module.shows == "areas":
        grade = max(grade, "B")
    return replace(
        module,
        grade=grade if module.complete else "D",
        passed=outcome == "pass",
        outcome=outcome,
        reasons=(*reasons, *remarks),
        unchecked=tuple(unchecked),
    )


def as_sound(cell: Cell) -> Cell:
    cell = replace(cell, defects=None, active_share=None, added_resistance=None)
    return replace(cell, defective=False, review=False, dark=False, dim=False, obscured=False)


def _surely_fails(module: Module, config: GradingConfig) -> bool:
    """Even if all that is in doubt turns out sound."""
    is_mimicked = module.shows == "areas" and module.limited_by in MIMICS_DAMAGE
    ruled = {(each.row, each.col) for each in module.overrulings}
    cells = []
    for cell in module.cells:
        is_area = cell.defects is not None and cell.defects.inactive_share >= PLAIN_INACTIVE_SHARE
        is_plain = cell.dark or is_area or (cell.row, cell.col) in ruled
        if cell.review or (is_mimicked and cell.defective and not is_plain):
            cell = replace(as_sound(cell), dim=cell.dim)
        may_be_lit = module.pattern_doubt in LIGHT_DOUBTS and cell.brightness > DEAD_BELOW
        if may_be_lit and cell.dark:
            cell = as_sound(cell)
        cells.append(replace(cell, dim=False, brightness=1.0) if may_be_lit else cell)
    pattern = None if module.pattern_doubt else module.pattern
    if (best := replace(module, cells=tuple(cells), pattern=pattern)) != module:
        module = _measured(best, config)
    return grade_of(reasons_for(module, config)) > config.lowest_pass


def _far_range(module: Module, config: GradingConfig) -> list[str]:
    loss, limit = module.power_loss, config.passing_limit("sure_loss_pct")
    if loss is None or limit is None or max(loss.pct, loss.high_pct / FAR_PAST) <= limit:
        return []
    return [f"The loss of power may be large, at {loss_words(loss)}{NEEDS_A_LOOK}"]


def _is_hidden(module: Module, config: GradingConfig) -> bool:
    return sum(c.obscured for c in module.cells) > config.max_obscured_share * len(module.cells)


def _measured(module: Module, config: GradingConfig) -> Module:
    dark = np.zeros((module.rows, module.cols), bool)
    for cell in module.cells:
        dark[cell.row - 1, cell.col - 1] = cell.dark and not cell.obscured
    has_pattern = module.pattern_doubt in ("lens", "design") or any(c.dim for c in module.cells)
    module = replace(
        module,
        dark_cells=int(dark.sum()),
        dark_substrings=find_dark_substrings(dark),
        brightness_mismatch=_brightness_mismatch(module),
        pattern=module.pattern if has_pattern else None,
        pattern_doubt=module.pattern_doubt if has_pattern else None,
    )
    return replace(module, power_loss=None if _is_hidden(module, config) else power_loss(module))


def _brightness_mismatch(module: Module) -> float:
    """The standard deviation of the lit cells' brightness, over its mean."""
    # What dims a cell that an operator has called sound is not the cell.
    last_word = {(ruling.row, ruling.col): ruling.verdict for ruling in module.overrulings}
    lit = np.array(
        [
            cell.brightness
            for cell in module.cells
            if not (cell.dark or cell.obscured or last_word.get((cell.row, cell.col)) == "sound")
        ]
    )
    return round(float(lit.std() / lit.mean()), 3) if lit.any() else 0.0


def _hidden_words(obscured: Sequence[Cell], module: Module) -> str:
    if len(module.cells) == 1:
        return f"{HIDDEN} the cell."
    return f"{HIDDEN} {len(obscured)} of {len(module.cells)} cells{cell_list(obscured)}."
