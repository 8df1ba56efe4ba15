"""Grades a module from A to D, and says why."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from edge_app.config.grading import GradingConfig
from edge_app.geometry.grid import Grid
from edge_app.grading.substrings import find_dark_substrings
from edge_app.record import Cell, Corners, DarkSubstring, Grade, Module

MAX_CELLS_NAMED = 6
SHARE_LIMITS = {"defective_cells": "defective_share", "review_cells": "review_share"}


@dataclass(frozen=True)
class Finding:
    words: str
    amounts: dict[str, float]
    """By the name of the limit that each is held against."""
    always_said: bool = True
    """False for a measure that every module has, which is worth saying only past a limit."""


def grade_module(
    cells: Sequence[Cell], grid: Grid, corners: Corners, config: GradingConfig
) -> Module:
    """The reasons come worst first. A module that is not complete is D whatever it shows."""
    dark = np.zeros((grid.rows, grid.cols), bool)
    for cell in cells:
        dark[cell.row - 1, cell.col - 1] = cell.dark
    substrings = find_dark_substrings(dark)
    mismatch = _brightness_mismatch(cells)

    verdicts: list[tuple[Grade, str]] = []
    if grid.doubt is not None:
        doubt = grid.doubt.rstrip(".")
        verdicts.append(("D", f"Not complete, so it cannot pass: {doubt[:1].lower()}{doubt[1:]}."))
    for finding in _findings(cells, grid, substrings, mismatch):
        allowed, limit = _best_grade(finding, config)
        if limit or finding.always_said:
            verdicts.append((allowed, f"{finding.words}{limit}."))
    verdicts.sort(key=lambda verdict: verdict[0], reverse=True)
    grade: Grade = verdicts[0][0] if verdicts else "A"
    return Module(
        rows=grid.rows,
        cols=grid.cols,
        complete=grid.complete,
        grade=grade,
        corners=corners,
        cells=tuple(cells),
        passed=grade <= config.lowest_pass,
        reasons=tuple(words for _, words in verdicts) or ("No defective cells were found.",),
        grid_fit=round(float(grid.fit), 3),
        dark_cells=int(dark.sum()),
        dark_substrings=substrings,
        brightness_mismatch=mismatch,
    )


def _brightness_mismatch(cells: Sequence[Cell]) -> float:
    """The standard deviation of the lit cells' brightness, over its mean."""
    lit = np.array([cell.brightness for cell in cells if not cell.dark])
    return round(float(lit.std() / lit.mean()), 3) if lit.any() else 0.0


def _best_grade(finding: Finding, config: GradingConfig) -> tuple[Grade, str]:
    """The best grade that a finding allows, with the words for the limit that it breaks."""
    steps: tuple[tuple[str, Grade], ...] = (("c", "D"), ("b", "C"), ("a", "B"))
    for name, below in steps:
        for key, amount in finding.amounts.items():
            limit = getattr(getattr(config, name), key)
            if limit is not None and amount > limit:
                is_share = key.endswith(("share", "mismatch"))
                most = f"at most {_percent(limit) if is_share else limit}" if limit else "none"
                return below, f"; grade {name.upper()} allows {most}"
    return "A", ""


def _findings(
    cells: Sequence[Cell], grid: Grid, substrings: tuple[DarkSubstring, ...], mismatch: float
) -> list[Finding]:
    findings = []
    if substrings:
        places = " and ".join(_substring_place(substring, grid) for substring in substrings)
        words = f"A dark substring in {places} points to a shorted bypass diode or an open string"
        findings.append(Finding(words, {"dark_substrings": len(substrings)}))

    def has(kind: str) -> Callable[[Cell], bool]:
        return lambda cell: cell.defects is not None and kind in cell.defects.kinds

    counted: tuple[tuple[str, str, Callable[[Cell], bool]], ...] = (
        ("dark_cells", "dark", lambda cell: cell.dark),
        ("defective_cells", "defective", lambda cell: cell.defective or cell.dark),
        ("cracked_cells", "cracked", has("crack")),
        ("corroded_cells", "corroded", has("corrosion")),
        ("review_cells", "in doubt and marked for review", lambda cell: cell.review),
    )
    for key, state, applies in counted:
        if chosen := [cell for cell in cells if applies(cell)]:
            amounts: dict[str, float] = {key: len(chosen)}
            count = f"{len(chosen)} of {len(cells)} cells"
            if key in SHARE_LIMITS:
                amounts[SHARE_LIMITS[key]] = share = len(chosen) / len(cells)
                count += f" ({_percent(share)})"
            verb = "is" if len(chosen) == 1 else "are"
            words = f"{count} {verb} {state}{_cell_list(chosen)}"
            findings.append(Finding(words if len(cells) > 1 else f"The cell is {state}", amounts))

    findings += _worst_cell_findings(cells)
    words = f"The lit cells differ in brightness by {_percent(mismatch)}"
    return [*findings, Finding(words, {"brightness_mismatch": mismatch}, always_said=False)]


def _worst_cell_findings(cells: Sequence[Cell]) -> list[Finding]:
    # A dark cell is wholly inactive, and has a limit of its own.
    measured = [(cell, cell.defects) for cell in cells if cell.defects and not cell.dark]
    if not measured:
        return []
    cell, defects = max(measured, key=lambda pair: pair[1].inactive_share)
    words = f"{_percent(defects.inactive_share)} of cell {cell_name(cell)} is inactive"
    inactive = Finding(words, {"inactive_share": defects.inactive_share}, always_said=False)
    cell, defects = max(measured, key=lambda pair: pair[1].finger_interruptions)
    count = defects.finger_interruptions
    words = f"Cell {cell_name(cell)} has {count} finger interruption{'s' * (count != 1)}"
    return [inactive, Finding(words, {"finger_interruptions": count}, always_said=False)]


def cell_name(cell: Cell) -> str:
    return f"r{cell.row}c{cell.col}"


def _cell_list(cells: Sequence[Cell]) -> str:
    return f": {', '.join(map(cell_name, cells))}" if len(cells) <= MAX_CELLS_NAMED else ""


def _substring_place(substring: DarkSubstring, grid: Grid) -> str:
    spans = (("row", substring.rows, grid.rows), ("column", substring.cols, grid.cols))
    parts = [
        f"{word} {lines[0]}" if len(lines) == 1 else f"{word}s {lines[0]} to {lines[-1]}"
        for word, lines, total in spans
        if len(lines) < total
    ]
    return ", ".join(parts) or "the whole module"


def _percent(share: float) -> str:
    return f"{round(100 * share, 1):g} %"
