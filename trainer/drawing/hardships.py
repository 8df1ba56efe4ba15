"""Seeded scenes that mix everything that makes a module hard to find.

`not_el` learns from them, and the finder is scored on them. Lengths are in wafers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.elpv import MODULE_SIZES
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import Scene, compose
from trainer.drawing.dice import Dice
from trainer.drawing.looks import Look

# By cells per wafer; a layout stands as often as it should be drawn.
LAYOUTS = {
    1: [(6, 10), (6, 10), (6, 10), (6, 12), (6, 12), (4, 9), (8, 12), (2, 2), (3, 3), (2, 6)],
    2: [(6, 20), (6, 24), (6, 18), (6, 20), (6, 24), (4, 18), (2, 12)],
    3: [(5, 30), (5, 24), (4, 18)],
}
RACKS = [(1, 2), (2, 1), (2, 1), (3, 1), (2, 2)]
BACK_CONTACT_MODULE = 37
"""Of ELPV."""
MIN_CELL_PX = 25
MAX_WAFER_PX = 160
MAX_RACK_WAFER_PX = 80


@dataclass(frozen=True)
class HardshipPlan:
    seed: int
    rack: list[list[Design]]
    camera: SimulatedCamera
    spacing: float
    hardships: tuple[str, ...]
    framed: tuple[int, ...] = ()

    def scene(self) -> Scene:
        return compose(self.rack, self.camera, self.seed, self.spacing, self.framed)


def mixed_plan(seed: int) -> HardshipPlan:
    """Any module, still without its `look`. Most scenes have three or four hardships at once."""
    draw = _Draw(seed)
    design = _random_design(draw)
    shape = draw.pick(RACKS) if design.rows > 3 and draw.has("several modules", 0.2) else (1, 1)
    rack = [[_with_faults(design, draw) for _ in range(shape[1])] for _ in range(shape[0])]
    spacing = draw.between(0, 0.2) if draw.chance(0.7) else draw.between(0.2, 2)
    camera = _random_camera(draw, design, is_rack=shape != (1, 1))
    return HardshipPlan(seed, rack, camera, spacing, tuple(dict.fromkeys(draw.hardships)))


def plant_plan(seed: int) -> HardshipPlan:
    """Half-cut modules as they stand in a plant: faint gaps, between slivers of neighbours."""
    draw = _Draw(seed)
    look = Look(
        scatter=draw.between(0.7, 0.95),
        border=draw.between(0.003, 0.007),
        mismatch=draw.amount("checkerboard", 0.5, 0.1, 0.35) or 0.015,
        damaged_share=draw.amount("damage", 0.3, 0.02, 0.2),
    )
    design = Design(
        cols=draw.pick([18, 20, 22, 24, 24, 26]),
        cut=2,
        wires=draw.pick([9, 10, 16]),
        gap=0,
        centre_gap=draw.between(0.04, 0.1),
        backsheet=draw.between(0.05, 0.3),
        look=look,
    )
    whole = draw.count(2, 4) if draw.has("several modules", 0.35) else 1
    across = draw.pick([1, 3])
    rack = [[_with_faults(design, draw) for _ in range(across)] for _ in range(whole + 2)]
    framed = tuple(across * row + across // 2 for row in range(1, whole + 1))
    left, top, right, bottom = (draw.between(0.15, 1.0) for _ in range(4))
    camera = SimulatedCamera(
        wafer_px=draw.between(50, 70),
        tilt_deg=draw.amount("tilt", 0.3, 10, 30) or draw.between(0, 5),
        tilt_axis_deg=draw.between(0, 360),
        rotation_deg=draw.pick([0, 90]) + draw.between(-4, 4),
        barrel=draw.amount("barrel", 0.3, 0.02, 0.08),
        margins=(left, top, right, bottom),
        vignetting=draw.between(0.1, 0.6),
        glow=draw.between(0, 0.2),
        noise=draw.between(0.004, 0.02),
        glare=round(draw.amount("glare", 0.4, 1, 3)),
        grass=round(draw.amount("grass", 0.2, 5, 30)),
        veil=draw.between(0, 0.1),
        gamma=draw.pick([1.0, 2.2]),
    )
    hardships = tuple(dict.fromkeys(draw.hardships))
    return HardshipPlan(seed, rack, camera, draw.between(0, 0.2), hardships, framed)


class _Draw(Dice):
    """Random choices, and a note of the hardships among them."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed, 1)
        self.hardships: list[str] = []

    def has(self, hardship: str, chance: float) -> bool:
        drawn = self.chance(chance)
        if drawn:
            self.hardships.append(hardship)
        return drawn

    def amount(self, hardship: str, chance: float, low: float, high: float) -> float:
        return self.between(low, high) if self.has(hardship, chance) else 0.0


def _random_design(draw: _Draw) -> Design:
    cut = 2 if draw.has("half-cut", 0.3) else 3 if draw.has("third-cut", 0.12) else 1
    rows, cols = draw.pick(LAYOUTS[cut])
    source, wires = int(draw.rng.integers(len(MODULE_SIZES))) + 1, None
    if draw.has("back-contact", 0.08):
        source = BACK_CONTACT_MODULE
    elif draw.has("multi-busbar", 0.5 if cut > 1 else 0.15):
        wires = draw.pick([4, 5, 6, 9, 10, 12, 16])
    even_wires = source != BACK_CONTACT_MODULE and draw.has("busbars spaced like gaps", 0.1)
    if even_wires:
        wires = draw.pick([2, 2, 3, 4])
    # ELPV's pictures bring a dark border of their own, which adds to this.
    gap = draw.between(0, 0.03)
    if rows <= 3 and cut == 1:
        gap += draw.amount("wide gaps", 0.5, 0.03, 0.2)
    return Design(
        source=source,
        rows=rows,
        cols=cols,
        cut=cut,
        wires=wires,
        even_wires=even_wires,
        gap=gap,
        centre_gap=draw.between(0.03, 0.14) if cut > 1 and draw.rng.random() < 0.8 else 0.0,
        rim=draw.between(0.1, 0.2),
        backsheet=draw.between(0.03, 0.4),
    )


def _with_faults(design: Design, draw: _Draw) -> Design:
    dark: list[tuple[int, int]] = []
    level = draw.pick([0.0, draw.between(0, 0.2)])
    if design.rows > 2 and draw.has("dark cells", 0.25):
        count = draw.rng.integers(1, 2 + design.rows * design.cols // 12)
        rows, cols = (draw.rng.integers(n, size=count).tolist() for n in (design.rows, design.cols))
        dark += zip(rows, cols, strict=True)
    if design.rows == 6 and draw.has("dark substring", 0.2):
        first = draw.pick([0, 2, 2, 4])
        length = design.cols // draw.pick([1, design.cut])
        dark += [(row, col) for row in (first, first + 1) for col in range(length)]
        if first != 2 and length == design.cols:
            # At the edge, a substring that emits nothing at all leaves no trace in the picture.
            level = draw.between(0.08, 0.2)
    return replace(design, dark_cells=tuple(dark), dark_level=level)


def _random_camera(draw: _Draw, design: Design, is_rack: bool) -> SimulatedCamera:
    rotation = draw.pick([0.0, 0.0, 90.0])
    margins = [draw.between(0.2, 1.5) for _ in range(4)]
    if draw.has("no margin", 0.1):
        tilt, margins = 0.0, [0.0] * 4
    else:
        rotation += draw.amount("rotation", 0.3, 0, 360) or draw.between(-3, 3)
        tilt = draw.amount("tilt", 0.4, 10, 45) or draw.between(0, 5)
        if draw.has("cut off", 0.12):
            whole_cells = draw.pick([0, 0, 1]) if design.rows > 3 else 0
            margins[draw.rng.integers(4)] = -whole_cells - draw.between(0.3, 0.7)
    smallest = MIN_CELL_PX * design.cut / np.cos(np.radians(tilt))
    largest = max(smallest, MAX_RACK_WAFER_PX if is_rack else MAX_WAFER_PX)
    return SimulatedCamera(
        wafer_px=smallest if draw.has("25 px per cell", 0.12) else draw.between(smallest, largest),
        tilt_deg=tilt,
        tilt_axis_deg=draw.pick([0, 90, 180, 270, draw.between(0, 360)]),
        rotation_deg=rotation,
        distance=draw.between(1, 2.5),
        barrel=draw.amount("barrel", 0.3, 0.03, 0.2),
        margins=(margins[0], margins[1], margins[2], margins[3]),
        vignetting=draw.amount("vignetting", 0.4, 0.3, 0.8),
        glow=draw.amount("glow", 0.3, 0.1, 0.4),
        blur_px=draw.between(0.3, 1.0),
        noise=draw.amount("noise", 0.2, 0.03, 0.1) or draw.between(0.003, 0.02),
        clutter=round(draw.amount("clutter", 0.3, 2, 8)),
        text=draw.has("text", 0.2),
        sixteen_bit=bool(draw.rng.random() < 0.3),
    )
