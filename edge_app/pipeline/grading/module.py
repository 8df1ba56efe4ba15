"""Gives a module its grade and its outcome, with the reasons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_app.config.grading import GradingConfig
from edge_app.config.schema import Config
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.grading.electrics import MIN_CELL_PX, read_electrics
from edge_app.pipeline.grading.findings import Finding, cell_list, list_findings, percent
from edge_app.pipeline.grading.power import power_loss
from edge_app.pipeline.grading.substrings import find_dark_substrings
from edge_app.record import Cell, Corners, Grade, Module, Outcome

NOT_COMPLETE = "Not complete, so it cannot pass: "
HIDDEN = "Glare or something in front hides"
POWER_UNKNOWN = "The rules limit the loss of power, which this picture cannot tell."
NO_DEFECTS = "No defective cells were found."


def grade_module(
    cells: Sequence[Cell], grid: Grid, corners: Corners, config: GradingConfig
) -> Module:
    """The reasons come worst first. A module that is not complete is D whatever it shows."""
    doubt = (grid.doubt or "").rstrip(".")
    module = Module(
        rows=grid.rows,
        cols=grid.cols,
        complete=grid.complete,
        grade="D",
        corners=corners,
        cells=tuple(cells),
        reasons=() if grid.complete else (f"{NOT_COMPLETE}{doubt[:1].lower()}{doubt[1:]}.",),
        grid_fit=round(float(grid.fit), 3),
    )
    return regrade(module, config)


def with_power_loss(
    module: Module, grid: Grid, pictures: np.ndarray, full_scale: int, config: Config
) -> Module:
    """Graded again, with what its cells tell. `full_scale` is that of the frame as it came."""
    module = replace(module, rated_power_w=config.module.rated_power_w)
    if not grid.complete or min(grid.cell_size_px) < MIN_CELL_PX:
        return module
    is_linear = config.grading.is_linear(full_scale)
    return regrade(read_electrics(module, pictures, is_linear), config.grading)


def regrade(module: Module, config: GradingConfig) -> Module:
    """Work out again all that follows from the module's cells. It needs no picture."""
    obscured = [cell for cell in module.cells if cell.obscured]
    is_hidden = len(obscured) > config.max_obscured_share * len(module.cells)
    module = _measured(module)
    module = replace(module, power_loss=None if is_hidden else power_loss(module))
    verdicts = _verdicts(module, config)
    grade = _worst(verdicts) if module.complete else "D"
    reasons = [words for _, words in verdicts] or [NO_DEFECTS] * module.complete
    if obscured:
        reasons.insert(0 if is_hidden else len(reasons), _hidden_words(obscured, module))
    reasons[:0] = [reason for reason in module.reasons if reason.startswith(NOT_COMPLETE)]

    # A limit that cannot be checked has not been kept.
    is_unchecked = module.power_loss is None and len(module.cells) > 1 and _limits_power(config)
    outcome: Outcome
    if is_hidden or not module.complete:
        outcome = "retake"
    elif grade <= config.lowest_pass and is_unchecked:
        outcome = "review"
        reasons.insert(0, POWER_UNKNOWN)
    elif grade <= config.lowest_pass:
        outcome = "pass"
    elif _worst(_verdicts(_without_doubts(module), config)) <= config.lowest_pass:
        outcome = "review"
    else:
        outcome = "fail"
    passed = outcome == "pass"
    return replace(module, grade=grade, passed=passed, outcome=outcome, reasons=tuple(reasons))


def as_sound(cell: Cell) -> Cell:
    cell = replace(cell, defects=None, active_share=None, added_resistance=None)
    return replace(cell, defective=False, review=False, dark=False, obscured=False)


def _limits_power(config: GradingConfig) -> bool:
    failing = (config.a, config.b, config.c)["ABC".index(config.lowest_pass) :]
    return any(limits.power_loss_pct is not None for limits in failing)


def _without_doubts(module: Module) -> Module:
    """The module as it is if every cell in doubt turns out sound."""
    if not any(cell.review for cell in module.cells):
        return module
    module = replace(module, cells=tuple(as_sound(c) if c.review else c for c in module.cells))
    return replace(module, power_loss=power_loss(module))


def _measured(module: Module) -> Module:
    dark = np.zeros((module.rows, module.cols), bool)
    for cell in module.cells:
        dark[cell.row - 1, cell.col - 1] = cell.dark and not cell.obscured
    return replace(
        module,
        dark_cells=int(dark.sum()),
        dark_substrings=find_dark_substrings(dark),
        brightness_mismatch=_brightness_mismatch(module),
    )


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


def _verdicts(module: Module, config: GradingConfig) -> list[tuple[Grade, str]]:
    """Each finding worth saying, with the best grade that it allows; worst first."""
    verdicts = []
    for finding in list_findings(module):
        allowed, limit = _best_grade(finding, config)
        if limit or finding.always_said:
            verdicts.append((allowed, f"{finding.words}{limit}."))
    return sorted(verdicts, key=lambda verdict: verdict[0], reverse=True)


def _worst(verdicts: list[tuple[Grade, str]]) -> Grade:
    return verdicts[0][0] if verdicts else "A"


def _best_grade(finding: Finding, config: GradingConfig) -> tuple[Grade, str]:
    """The best grade that a finding allows, with the words for the limit that it breaks."""
    steps: tuple[tuple[str, Grade], ...] = (("c", "D"), ("b", "C"), ("a", "B"))
    for name, below in steps:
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


def _hidden_words(obscured: Sequence[Cell], module: Module) -> str:
    if len(module.cells) == 1:
        return f"{HIDDEN} the cell."
    return f"{HIDDEN} {len(obscured)} of {len(module.cells)} cells{cell_list(obscured)}."
