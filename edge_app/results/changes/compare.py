"""What has changed between two pictures of a module.

The grain says whether they show one module, and which way up. Their cells are then registered and
subtracted. The limits here are judgements, checked by `benchmarks/compare.py`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from edge_app.pipeline.grading.power import loss_between, power_loss
from edge_app.record import Cell, Module, PowerLoss
from edge_app.results.changes.changes import MIN_MARKS_PX, Marks, find_marks
from edge_app.results.changes.register import register
from edge_app.results.changes.view import ModuleView, tiled
from edge_app.results.identity.grain import Grain
from edge_app.results.identity.placing import Placing, placings
from edge_app.results.identity.recognition import recognise

SCHEMA = 1
Change = Literal["none", "new", "worse", "better", "unknown"]
SAID: dict[Change, str] = {
    "new": "newly damaged",
    "worse": "worse",
    "better": "better",
    "unknown": "not seen twice",
}
UNCHANGED = "no cell has changed"
PERHAPS_THE_SAME = "If it is the same module, which the pictures cannot tell"
MAX_CELLS_NAMED = 24

# A whole cell has changed when its brightness moves by this factor, and by this many median
# deviations of the others'. Another test current moves them all.
DIMMED, DIMMED_SPREADS = 1.6, 8.0
# Damage hardly heals. Where the grain cannot tell, more healed cells point to another module.
MAX_HEALED_SHARE = 0.1
# Hairline cracks take this share of the light, and need cells of this size in the frame.
HAIRLINE_DEPTH, HAIRLINE_CELL_PX = 0.03, 80


@dataclass(frozen=True)
class CellChange:
    row: int
    col: int
    change: Change


@dataclass(frozen=True, eq=False)
class ChangeEvidence:
    """Each is (rows, cols, height, width) as in BEFORE, and zero where a cell was not compared."""

    before: np.ndarray
    after: np.ndarray
    difference: np.ndarray
    added: np.ndarray
    gone: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    before: ModuleView
    after: ModuleView
    same_module: bool | None
    cells: tuple[CellChange, ...]
    power_change_pct: float | None = None
    """In percent of the undamaged module's power; negative for a loss."""
    caveat: str = ""
    evidence: ChangeEvidence | None = None
    further_loss: PowerLoss | None = None
    """What `power_change_pct` says, as a loss with its range."""
    earlier_places: Mapping[tuple[int | None, int | None], tuple[int, int]] = field(
        default_factory=dict
    )
    """For each row and column of `after`, those of that cell in `before`."""

    def count(self, *changes: Change) -> int:
        return sum(cell.change in changes for cell in self.cells)

    @property
    def power_change_w(self) -> float | None:
        rated_w = self.before.module.rated_power_w or self.after.module.rated_power_w
        if self.power_change_pct is None or rated_w is None:
            return None
        return round(rated_w * self.power_change_pct / 100, 1)

    @property
    def summary(self) -> str:
        """One sentence, short enough for a screen."""
        return self.in_words(MAX_CELLS_NAMED)

    def in_words(self, most_named: int) -> str:
        if self.same_module is False:
            return "These are not the same module: their cells differ."
        if self.evidence is None:
            return f"The cells were not compared: {self.caveat}."
        parts = []
        for change, said in SAID.items():
            if names := [f"r{c.row}c{c.col}" for c in self.cells if c.change == change]:
                is_named = change != "unknown" and len(names) <= most_named
                parts.append(f"{len(names)} {said}" + f" ({' '.join(names)})" * is_named)
        found = f"of {len(self.cells)} cells, {', '.join(parts)}" if parts else UNCHANGED
        if self.power_change_pct:
            found += f"; power {self.power_change_pct:+.1f} %"
        if self.power_change_w:
            found += f", about {self.power_change_w:+.0f} W"
        lead = "The same module" if self.same_module else PERHAPS_THE_SAME
        return f"{lead}: {found}{self.caveat and '; '}{self.caveat}."

    def to_dict(self) -> dict[str, Any]:
        before, after = self.before, self.after
        return {
            "schema": SCHEMA,
            "serial": before.serial or after.serial,
            "before": before.record.source,
            "after": after.record.source,
            "same_module": self.same_module,
            "power_change_pct": self.power_change_pct,
            "power_change_w": self.power_change_w,
            "summary": self.summary,
            "after_serial": after.serial,
            "place": str(before.place) or str(after.place) or None,
            "before_id": before.record.id,
            "before_module": before.index + 1,
            "after_id": after.record.id,
            "after_module": after.index + 1,
            "cells": [asdict(cell) for cell in self.cells],
        }


def compare_views(before: ModuleView, after: ModuleView) -> Comparison:
    """The two may differ in turn, exposure and camera. Rows and columns are those of `before`."""
    unknown = tuple(CellChange(cell.row, cell.col, "unknown") for cell in before.module.cells)
    first, second = before.cells(), after.cells()
    if first is None or second is None:
        gone = Comparison(before, after, None, unknown, None, "a picture is no longer kept")
        return _with_loss(gone, before.module, after.module)
    known = recognise(Grain.of(first, before.cell_px), Grain.of(second, after.cell_px))
    if known.same_module and known.placing:
        return _compared(Comparison(before, after, True, unknown), first, second, known.placing)
    if not (before.module.complete and after.module.complete):
        return Comparison(before, after, None, unknown, None, "a module was not seen whole")
    if known.same_module is False:
        return Comparison(before, after, False, unknown)
    if sorted(first.shape[:2]) != sorted(second.shape[:2]):
        return Comparison(before, after, None, unknown, None, "their layouts differ")
    # The grain does not show which way up it is, so take the way that needs the fewest changes.
    tried = [
        _compared(Comparison(before, after, None, unknown), first, second, placing)
        for placing in placings(first.shape[:2], second.shape[:2])
        if not placing.is_mirrored
    ]
    best = min(tried, key=lambda each: each.count("new", "worse", "better"))
    if best.count("better") > MAX_HEALED_SHARE * len(best.cells):
        return Comparison(before, after, None, unknown, None, "they may be of two modules")
    return best


def turned_like(view: ModuleView, other: ModuleView) -> ModuleView:
    """The same view, lying and numbered as the other, if their grain shows how."""
    own, theirs = view.cells(), other.cells()
    if own is None or theirs is None:
        return view
    known = recognise(Grain.of(theirs, other.cell_px), Grain.of(own, view.cell_px))
    if not (known.same_module and (placing := known.placing)):
        return view
    module, order = (
        view.module,
        placing.turn(np.arange(len(view.module.cells)).reshape(own.shape[:2])),
    )
    cells = tuple(
        replace(module.cells[number], row=row + 1, col=col + 1)
        for (row, col), number in np.ndenumerate(order)
    )
    turned = replace(module, rows=order.shape[0], cols=order.shape[1], cells=cells, overrulings=())
    modules = (*view.record.modules[: view.index], turned, *view.record.modules[view.index + 1 :])
    return replace(
        view, record=replace(view.record, modules=modules), picture=tiled(placing.turn(own))
    )


def _compared(
    blank: Comparison, first: np.ndarray, second: np.ndarray, placing: Placing
) -> Comparison:
    old, new = blank.before.module, blank.after.module
    mine, theirs = placing.shared(first.shape[:2], second.shape[:2])
    numbers = np.arange(len(old.cells)).reshape(first.shape[:2])[mine].ravel().tolist()
    others = placing.turn(np.arange(len(new.cells)).reshape(second.shape[:2]))[theirs].ravel()
    pairs = {n: (old.cells[n], new.cells[other]) for n, other in zip(numbers, others, strict=True)}
    pairs = {n: pair for n, pair in pairs.items() if not any(cell.obscured for cell in pair)}
    lit = [n for n, pair in pairs.items() if not any(cell.dark for cell in pair)]
    if not lit:
        return replace(blank, caveat="no cell is lit and clear in both pictures")

    turned = placing.turn(second)
    placed = np.zeros((*first.shape[:2], *turned.shape[2:]), turned.dtype)
    placed[mine] = turned[theirs]
    marks = find_marks(register(_listed(first)[lit], _listed(placed)[lit]))
    worsening = _as_ruled(_worsening(pairs, lit, marks), pairs, new)
    cells = tuple(
        CellChange(cell.row, cell.col, _change(cell, worsening.get(number)))
        for number, cell in enumerate(old.cells)
    )
    # Cells that look the same keep their reading, so that another camera alone changes nothing.
    now = [
        replace(pairs[n][1], row=cell.row, col=cell.col) if worsening.get(n) else cell
        for n, cell in enumerate(old.cells)
    ]
    is_whole = len(numbers) == len(old.cells) == len(new.cells)
    if is_whole:
        blank = _with_loss(blank, old, replace(new, rows=old.rows, cols=old.cols, cells=tuple(now)))
    evidence = ChangeEvidence(
        first,
        placed,
        *(_in_place(each, lit, old) for each in (marks.difference, marks.added, marks.gone)),
    )
    return replace(
        blank,
        cells=cells,
        earlier_places={(b.row, b.col): (a.row, a.col) for a, b in pairs.values()},
        caveat=_caveat(blank, marks, len(numbers)),
        evidence=evidence,
    )


def _worsening(pairs: dict[int, tuple[Cell, Cell]], lit: list[int], marks: Marks) -> dict[int, int]:
    """By cell: 1 for worse, -1 for better, 0 for neither."""
    found = {number: int(now.dark) - int(was.dark) for number, (was, now) in pairs.items()}
    dimming = np.log(
        [max(pairs[n][0].brightness, 0.01) / max(pairs[n][1].brightness, 0.01) for n in lit]
    )
    dimming -= np.median(dimming)
    limit = max(np.log(DIMMED), DIMMED_SPREADS * np.median(np.abs(dimming)))
    added, gone = marks.added.sum(axis=(1, 2)), marks.gone.sum(axis=(1, 2))
    for index, number in enumerate(lit):
        if abs(dimming[index]) > limit:
            found[number] = 1 if dimming[index] > 0 else -1
        elif max(added[index], gone[index]) >= MIN_MARKS_PX:
            found[number] = 1 if added[index] >= gone[index] else -1
    return found


def _as_ruled(
    worsening: dict[int, int], pairs: dict[int, tuple[Cell, Cell]], new: Module
) -> dict[int, int]:
    """A person's ruling on a cell of the later picture overrides the pictures' difference."""
    ruled = {(ruling.row, ruling.col) for ruling in new.overrulings}
    for number, (was, now) in pairs.items():
        if (now.row, now.col) in ruled and not now.defective:
            worsening[number] = min(worsening[number], 0)
        elif (now.row, now.col) in ruled and not was.defective:
            worsening[number] = 1
    return worsening


def _change(was: Cell, worsening: int | None) -> Change:
    if worsening is None:
        return "unknown"
    if worsening > 0:
        return "worse" if was.defective else "new"
    return "better" if worsening else "none"


def _with_loss(comparison: Comparison, old: Module, new: Module) -> Comparison:
    now = power_loss(new) if new.power_loss else None
    if old.power_loss is None or now is None:
        return comparison
    loss, rated_w = loss_between(old.power_loss, now), old.rated_power_w or new.rated_power_w
    loss = replace(loss, watts=rated_w and round(rated_w * loss.pct / 100, 1))
    return replace(comparison, power_change_pct=0.0 - loss.pct, further_loss=loss)


def _caveat(comparison: Comparison, marks: Marks, shared: int) -> str:
    if shared < len(comparison.cells):
        return "the cells that are missing now are dead or out of view"
    cell_px = min(comparison.before.cell_px, comparison.after.cell_px)
    if marks.faintest > HAIRLINE_DEPTH or cell_px < HAIRLINE_CELL_PX:
        return "these pictures are too coarse or noisy to show hairline cracks"
    return ""


def _listed(cells: np.ndarray) -> np.ndarray:
    return cells.reshape(-1, *cells.shape[2:])


def _in_place(pictures: np.ndarray, numbers: list[int], module: Module) -> np.ndarray:
    every = np.zeros((len(module.cells), *pictures.shape[1:]), pictures.dtype)
    every[numbers] = pictures
    return every.reshape(module.rows, module.cols, *pictures.shape[1:])
