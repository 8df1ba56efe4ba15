"""Reads each cell's active area and added resistance from its light.

A part of a cell shines in proportion to the current that reaches it. One that is dimmer than the
rest of its cell sits behind a resistance, which follows from the diode's law. Light is 1
in a sound cell, and the units are those of `circuit.py`. All limits but the gain are set by
judgement.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edge_app.pipeline.encoding.stacks import median_of, ranked
from edge_app.pipeline.grading.brightness import SIDE_PX
from edge_app.pipeline.grading.circuit import SERIES_V, THERMAL_V
from edge_app.record import Module

RESISTANCE_GAIN = 5.0
"""Fitted by benchmarks/power_loss.py. Light scatters into dim parts, which hides resistance."""
CUT_OFF_V = 0.2
"""A part that would drop more than this delivers only the current that this much can drive."""

RIM_PX = 2
# Fewer cells do not show what a sound one looks like.
MIN_CELLS = 10
MIN_CELL_PX = 16
# Parts this dim in the typical cell are its gaps and corners.
DESIGN_BELOW = 0.4
# The typical cell's darkest twentieth is taken for grain, shading and noise.
GRAIN_SHARE = 0.05
MAX_UNEVENNESS = 0.45
# A dark cell with a piece this bright is broken, not shorted: all its current runs through there.
BRIGHT_PIECE = 0.7


def read_electrics(module: Module, patches: np.ndarray, gain: float = RESISTANCE_GAIN) -> Module:
    """With its `unevenness` and its cells' circuits, if the `patches` of a CellLight tell."""
    cells = module.cells
    lit = np.array([not (cell.dark or cell.obscured) for cell in cells])
    if lit.sum() < MIN_CELLS:
        return module
    light = patches[:, RIM_PX:-RIM_PX, RIM_PX:-RIM_PX] + 1e-6
    shorted = ~lit & ~_has_bright_piece(light, lit)
    shares = _shares_of_own_level(light.reshape(len(cells), -1), lit)
    grain = float(np.median(ranked(shares[lit], GRAIN_SHARE)))
    if 1 - grain > MAX_UNEVENNESS:
        return module

    current = np.clip(shares / grain, 1e-4, 1)
    drop_v = gain * (SERIES_V * (1 - current) - THERMAL_V * np.log(current)) / current
    delivered = CUT_OFF_V / np.maximum(drop_v, CUT_OFF_V)
    active = delivered.mean(axis=1)
    # The one resistance that turns as much power into heat as all the parts' together.
    added = (delivered**2 * drop_v).mean(axis=1) / active**2 / SERIES_V
    active[shorted] = added[shorted] = 0
    read = [
        cell
        if cell.obscured
        else replace(cell, active_share=round(share, 3), added_resistance=round(resistance, 2))
        for cell, share, resistance in zip(cells, active.tolist(), added.tolist(), strict=True)
    ]
    return replace(module, cells=tuple(read), unevenness=round(1 - grain, 3))


def _has_bright_piece(light: np.ndarray, lit: np.ndarray) -> np.ndarray:
    # Well inside, where no neighbour's edge can reach.
    inner = light[:, SIDE_PX // 8 : -SIDE_PX // 8, SIDE_PX // 8 : -SIDE_PX // 8]
    tops = ranked(inner, 0.97)
    return tops > BRIGHT_PIECE * np.median(tops[lit])


def _shares_of_own_level(light: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """Each part against the connected parts of its cell, apart from what all cells share."""
    sample = light[lit]
    typical = median_of(sample / ranked(sample[:, ::7], 0.75)[:, None])
    light = light[:, typical > DESIGN_BELOW] / typical[typical > DESIGN_BELOW]
    ordered = np.sort(light, axis=1)
    count = ordered.shape[1]
    tops = ordered[:, int(0.97 * count)]
    # Capped, so that a reflection does not pass for the cell's level.
    dim = (ordered < np.minimum(tops, np.median(tops[lit]))[:, None] / 2).sum(axis=1)
    return light / ordered[np.arange(len(ordered)), (dim + count) // 2][:, None]
