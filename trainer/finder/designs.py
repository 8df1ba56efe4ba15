"""Random designs of modules, in far more kinds than are sold.

Lengths are in wafers, and depths are shares of a cell's light. The ranges are set by judgement,
wide enough to take in real modules; they are not fitted.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edge_app.demo.simulation.faces import Design
from trainer.drawing.dice import Dice
from trainer.drawing.looks import Look

# Cells are cut with this much of the gap on each side, in wafers, as the training cells are.
FULL_BORDER = 0.007


def random_design(dice: Dice) -> Design:
    cut = dice.pick([1, 1, 1, 1, 2, 2, 2, 2, 3])
    # Many counts are unusual, so that the network reads the picture and does not count on six.
    rows = 6 if dice.chance(0.5) else dice.count(2, 8)
    cols = dice.count(8, 13) * cut if dice.chance(0.65) else dice.count(2, 12 + 3 * cut)
    if dice.chance(0.12):
        cut, rows, cols = 1, dice.pick([1, 2, 2, 2, 3]), dice.pick([2, 2, 3, 4, 6])
    gap = dice.maybe(0.5, 0, 0.03) + dice.maybe(0.6 if rows * cols < 13 else 0.04, 0.03, 0.22)
    has_seam = cut > 1 and cols % 2 == 0 and cols > 8 and dice.chance(0.8)
    wires = dice.pick([0, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 9, 10, 12, 16][3 * (cut > 1) :])
    wires = 2 if dice.chance(0.1) else wires
    return Design(
        rows=rows,
        cols=cols,
        cut=cut,
        wires=wires,
        even_wires=wires < 5 and dice.chance(0.25),
        gap=gap,
        centre_gap=has_seam * dice.between(0.02, 0.14),
        rim=gap / 2 + dice.scale(0.06, 0.22),
        backsheet=dice.scale(0.02, 0.5),
        look=_random_look(dice, cut, wires, gap),
    )


def with_dark_cells(design: Design, dice: Dice) -> Design:
    """The design with, by chance, scattered dark cells, a dark substring or a dark column."""
    dark = np.zeros((design.rows, design.cols), bool)
    if dice.chance(0.25):
        dark |= dice.rng.random(dark.shape) < dice.scale(0.02, 0.35)
    if design.rows in (5, 6, 8) and dice.chance(0.3):
        first, half = dice.pick([0, 2, 2, 2, design.rows - 2]), design.cols // 2
        part = dice.pick([np.s_[:], np.s_[:], np.s_[:half], np.s_[half:]][: 2 * design.cut])
        dark[first : first + 2, part] = True
    elif dice.chance(0.04):
        dark[:, dice.pick([0, -1, dice.count(0, design.cols - 1)])] = True
    level = dice.maybe(0.55, 0.04, 0.3) if not dark.all() else 1.0
    return replace(design, dark_cells=tuple(map(tuple, np.argwhere(dark))), dark_level=level)


def _random_look(dice: Dice, cut: int, wires: int, gap: float) -> Look:
    faint = dice.chance(0.45 if cut > 1 and not gap else 0.2)
    edge = dice.scale(0.005, 0.1) if faint else dice.scale(0.02, 0.7)
    bold_wires = wires < 6 and dice.chance(0.7)
    mono = dice.chance(0.65)
    pieces = cut if dice.chance(0.35) else 1
    return Look(
        pieces=pieces,
        wafer_edge_depth=dice.between(0, 0.6) if pieces > 1 else 0.0,
        border=FULL_BORDER * (dice.between(0.7, 1.3) if gap else dice.between(0.25, 1.3)),
        scatter=dice.between(0.7, 1.15) if faint else dice.between(0, 0.8),
        scatter_reach=dice.scale(0.008, 0.05),
        chamfer=dice.scale(0.015, 0.12 if cut > 1 else 0.24) if mono else 0.0,
        chamfers="all" if cut == pieces else dice.pick(["all", "one side", "at random"]),
        edge_depth=(edge * dice.between(0.3, 1.2), edge * dice.between(0.3, 1.2)),
        edge_reach=dice.scale(0.008, 0.12),
        wire_depth=dice.between(0.25, 0.95) if bold_wires else dice.scale(0.02, 0.6),
        wire_width=dice.scale(0.025, 0.1) / max(wires, 2) ** 0.75,
        wire_spread=dice.between(0.88, 1.1) if wires < 5 and dice.chance(0.5) else 1.0,
        wire_halo=dice.maybe(0.5, -0.1, 0.25) + dice.maybe(0.08, -0.6, 0.8),
        wire_pads=dice.count(2, 8),
        pad_depth=dice.maybe(0.35, 0.3, 1),
        wire_inset=dice.maybe(0.4, 0, 0.1),
        ring_depth=dice.maybe(0.14, -0.8, 0.9),
        ring_at=dice.between(0.05, 0.3),
        grain=dice.maybe(0.5, 0, 0.08) if mono else dice.between(0.05, 0.5),
        grain_size=dice.scale(0.012, 0.12),
        mismatch=dice.scale(0.01, 0.4),
        stripes=dice.maybe(0.15, 0.01, 0.2),
        slope=dice.scale(0.01, 0.25),
        damaged_share=dice.maybe(0.4, 0, 0.2) + dice.maybe(0.12, 0.3, 2),
        glint=dice.maybe(0.15, 0.05, 0.5),
    )


def made_rare(design: Design, dice: Dice) -> Design:
    """The design with one of the traits that few modules have, and that mislead the most."""
    assert isinstance(design.look, Look)
    trait = dice.pick(
        [_of_small_pieces, _with_black_wires, *[_of_like_pieces, _with_few_cells] * 2]
    )
    design, look = trait(design, design.look, dice)
    if trait in (_of_like_pieces, _with_few_cells) and dice.chance(0.2):
        design, look = replace(design, wires=0), replace(look, notches=dice.count(3, 4))
    return replace(design, look=replace(look, even_backsheet=dice.maybe(0.4, 0.05, 0.45)))


def _of_small_pieces(design: Design, look: Look, dice: Dice) -> tuple[Design, Look]:
    """Wafers that are cut both along and across their strings."""
    cut = dice.pick([1, 2, 2, 3])
    look = replace(
        look,
        strips=2,
        pieces=dice.pick([cut, 2 * cut, 2 * cut]),
        border=FULL_BORDER,
        scatter=dice.between(0.1, 0.75),
        chamfers="all",
        chamfer=dice.maybe(0.7, 0.05, 0.25),
        wafer_edge_depth=dice.maybe(0.3, 0, 0.3),
        wire_depth=dice.between(0.2, 0.8),
        wire_width=dice.between(0.008, 0.03),
    )
    rows, cols, wires = dice.pick([2, 4, 4, 6]), dice.count(4, 12), dice.pick([2, 3, 4, 5, 5, 6])
    gap = dice.between(0, 0.03)
    return replace(design, rows=rows, cols=cols, cut=cut, wires=wires, gap=gap, centre_gap=0), look


def _with_black_wires(design: Design, look: Look, dice: Dice) -> tuple[Design, Look]:
    """Two or three busbars that are as dark as gaps."""
    look = replace(
        look,
        pieces=1,
        scatter=dice.between(0, 0.3),
        chamfers="all",
        chamfer=dice.maybe(0.7, 0.05, 0.25),
        wire_depth=dice.between(0.7, 1),
        wire_width=dice.between(0.015, 0.05),
        pad_depth=0,
        wire_inset=0,
    )
    rows, cols, wires = dice.count(2, 6), dice.count(3, 12), dice.pick([2, 2, 3])
    return replace(design, rows=rows, cols=cols, cut=1, wires=wires, centre_gap=0), look


def _of_like_pieces(design: Design, look: Look, dice: Dice) -> tuple[Design, Look]:
    """Cut cells whose wafers stand out more than the pieces do."""
    cut = dice.pick([2, 3, 3])
    look = replace(
        look,
        pieces=cut,
        chamfers="all",
        scatter=dice.between(0.1, 0.6),
        edge_reach=dice.scale(0.008, 0.04),
        wafer_edge_depth=dice.between(0.2, 0.7),
        mismatch=dice.between(0.03, 0.08),
        wafer_mismatch=dice.between(0.03, 0.25),
    )
    cols, seam = 2 * cut * dice.pick([2, 3, 3, 4, 5, 6]), dice.maybe(0.7, 0.03, 0.14)
    gap = dice.between(0, 0.03)
    return replace(design, cols=cols, cut=cut, centre_gap=seam, gap=gap), look


def _with_few_cells(design: Design, look: Look, dice: Dice) -> tuple[Design, Look]:
    """A mini-module, often with wide gaps."""
    gap = dice.between(0, 0.03) + dice.maybe(0.6, 0.03, 0.2)
    look = replace(
        look,
        pieces=1,
        chamfers="all",
        scatter=dice.between(0, 0.5),
        wire_depth=dice.between(0.2, 0.8),
        wire_width=dice.between(0.008, 0.035),
    )
    design = replace(design, rows=dice.pick([2, 2, 3]), cols=dice.pick([2, 2, 3, 6]), cut=1)
    wires, rim = dice.count(2, 5), gap / 2 + dice.between(0.08, 0.2)
    return replace(design, wires=wires, gap=gap, centre_gap=0, rim=rim), look
