"""Regrades a stored module after an operator has overruled cells, or the module itself."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from edge_app.config.grading import GradingConfig
from edge_app.errors import ElscanError
from edge_app.pipeline.grading.findings import cell_verdict
from edge_app.pipeline.grading.module import as_sound, regrade
from edge_app.record import Module, Outcome, Overruling

CELL_RULINGS = ("sound", "defective")
MODULE_RULINGS = ("pass", "fail", "retake")


class OverrulingError(ElscanError):
    """An overruling that does not fit its module."""


def overrule(module: Module, rulings: Iterable[Overruling], config: GradingConfig) -> Module:
    """The module after further rulings, oldest first. Each is kept, with what it replaced.

    A ruling on a cell regrades the module. One on the module sets its outcome, leaves its grade,
    and stands until the next one on the module. But a pass was given on what was known then: it
    lapses if a cell is ruled defective afterwards and the module does not pass by its cells.
    """
    for ruling in rulings:
        if ruling.row is None and ruling.col is None:
            module = _after_module_ruling(module, ruling)
        else:
            module = regrade(_after_cell_ruling(module, ruling), config)
        outcome = module_ruling(module)
        if outcome == "pass" and ruling.verdict == "defective" and not module.passed:
            module = replace(module, overrulings=tuple(o for o in module.overrulings if o.row))
        elif outcome:
            module = replace(module, outcome=outcome, passed=outcome == "pass")
    return module


def module_ruling(module: Module) -> Outcome | None:
    """The outcome that a person has given the module as a whole, if any."""
    verdicts = [ruling.verdict for ruling in module.overrulings if ruling.row is None]
    return cast(Outcome, verdicts[-1]) if verdicts else None


def _after_module_ruling(module: Module, ruling: Overruling) -> Module:
    if ruling.verdict not in MODULE_RULINGS:
        raise OverrulingError(f"A module is ruled pass, fail or retake, not {ruling.verdict!r}.")
    if ruling.verdict == "pass" and not module.complete:
        raise OverrulingError("A module that was not seen whole cannot pass; take it again.")
    return replace(module, overrulings=(*module.overrulings, replace(ruling, was=module.outcome)))


def _after_cell_ruling(module: Module, ruling: Overruling) -> Module:
    if ruling.verdict not in CELL_RULINGS:
        raise OverrulingError(f"A cell is ruled sound or defective, not {ruling.verdict!r}.")
    old = next((c for c in module.cells if (c.row, c.col) == (ruling.row, ruling.col)), None)
    if old is None:
        raise OverrulingError(f"The module has no cell in row {ruling.row}, column {ruling.col}.")
    # From the model's own cell, so that taking back a slip also brings back what was measured.
    earlier = (one for one in module.overrulings if (one.row, one.col) == (old.row, old.col))
    judged = next((one.model_cell for one in earlier), None) or old
    ruling = replace(ruling, was=cell_verdict(old), model_cell=judged)
    if ruling.verdict == "sound":
        new = as_sound(judged)
    else:
        new = replace(judged, defective=True, review=False, obscured=False)
    return replace(
        module,
        cells=tuple(new if cell is old else cell for cell in module.cells),
        overrulings=(*module.overrulings, ruling),
    )
