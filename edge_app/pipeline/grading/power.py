"""The power that a module has lost, from its cells as the record holds them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from edge_app.pipeline.grading.circuit import SERIES_V, THERMAL_V, CellCircuits, max_power
from edge_app.record import Module, PowerLoss

CRACKED_PCT, SPREAD_PCT = 3.0, 1.1
"""Fitted by benchmarks/power_loss.py: what cracks that cut nothing off cost if every cell has
one, and half the range's width where nothing is seen."""
LINEAR_READING = 0.52
"""Dim parts cost about this share as much if a picture is read as linear, not with a curve.

That benchmark prints its own estimate, which moves by a quarter with the bundle.
"""
# No measured module was more uneven than the first. From the second on, all may be grain.
EVEN, UNEVEN = 0.13, 0.3
# With more than this in doubt, a figure would be a guess.
MAX_GRAIN_PCT = 10.0


def power_loss(
    module: Module, cracked_pct: float = CRACKED_PCT, spread_pct: float = SPREAD_PCT
) -> PowerLoss | None:
    """None where the picture cannot tell. A cell without a reading counts as sound."""
    if not module.complete or module.unevenness is None:
        return None
    cells, count = _circuits(module), len(module.cells)
    lit_pct = loss_pct(cells)
    # Dead substrings are beyond doubt. The rest depends on how brightness is read.
    sure_pct = 0.0
    if module.dark_substrings:
        sure_pct = loss_pct(replace(CellCircuits.sound(module.rows, module.cols), dark=cells.dark))
    read_pct = max(lit_pct - sure_pct, 0)
    grain_pct = read_pct * min(max((module.unevenness - EVEN) / (UNEVEN - EVEN), 0), 1)
    if grain_pct > max(MAX_GRAIN_PCT, sure_pct):
        return None
    cracked = sum(cell.defective and not (cell.dark or cell.obscured) for cell in module.cells)
    pct = lit_pct + cracked_pct * cracked / count
    half_pct = spread_pct * math.sqrt(1 + pct - sure_pct)
    # Independent doubts add in quadrature.
    less, more = [half_pct, grain_pct], [half_pct, grain_pct / 2]
    if module.guessed_curve == "camera":
        less.append(read_pct * (1 - LINEAR_READING))
    elif module.guessed_curve == "linear":
        more.append(read_pct * (1 / LINEAR_READING - 1))
    if module.current_share and module.current_share < 1:
        more.append(read_pct * (module.current_share**-0.5 - 1))  # resistance hardly shows
    # One picture cannot tell a shunt, which costs much, from a weak cell, which costs little.
    has_dim_cells = any(cell.dim for cell in module.cells)
    shunt_pct = max(_shunt_pct(module, cells) - lit_pct, 0) if has_dim_cells else 0.0
    low_pct, high_pct = pct - math.hypot(*less), pct + math.hypot(*more) + shunt_pct
    if module.pattern in ("rim", "one_end") and not module.pattern_doubt:
        # That is how PID looks. It may have been pictured at a low current, which overstates it.
        pct += shunt_pct if module.current_share else shunt_pct / 2
    # A hidden cell may be dead.
    high_pct += 100 * sum(cell.obscured for cell in module.cells) / count
    rated_w = module.rated_power_w
    return PowerLoss(
        pct=round(pct, 1),
        low_pct=round(max(low_pct, sure_pct - spread_pct, 0.0), 1),
        high_pct=round(min(high_pct, 100.0), 1),
        watts=round(rated_w * round(pct, 1) / 100, 1) if rated_w else None,
    )


def loss_between(before: PowerLoss, after: PowerLoss) -> PowerLoss:
    """The further loss from one picture of a module to the next; negative where power came back.

    The two errors are added in quadrature, as if independent.
    """
    pct = after.pct - before.pct
    less = math.hypot(after.pct - after.low_pct, before.high_pct - before.pct)
    more = math.hypot(after.high_pct - after.pct, before.pct - before.low_pct)
    watts = None if before.watts is None or after.watts is None else after.watts - before.watts
    return PowerLoss(
        round(pct, 1), round(pct - less, 1), round(pct + more, 1), watts and round(watts, 1)
    )


def loss_words(loss: PowerLoss) -> str:
    """Such as `4.1 % (2.0 to 6.2 %), about 12 W`."""
    watts = "" if loss.watts is None else f", about {loss.watts:.0f} W"
    return f"{loss.pct:.1f} % ({loss.low_pct:.1f} to {loss.high_pct:.1f} %){watts}"


def _circuits(module: Module) -> CellCircuits:
    active = np.ones((module.rows, module.cols))
    added, brightness = np.zeros_like(active), np.ones_like(active)
    for cell in module.cells:
        if cell.active_share is not None and not cell.obscured:
            place = cell.row - 1, cell.col - 1
            active[place], added[place] = cell.active_share, cell.added_resistance or 0
            brightness[place] = cell.brightness
    # A junction's light grows e-fold with each thermal voltage.
    voltage_loss_v = -THERMAL_V * np.log(np.clip(brightness, 0.01, 1))
    return CellCircuits(active, added * SERIES_V, voltage_loss_v, dark=active == 0)


def _shunt_pct(module: Module, cells: CellCircuits) -> float:
    """The loss if the test current that makes no light in the dim cells runs through shunts."""
    leak = np.zeros_like(cells.active_share)
    for cell in (each for each in module.cells if each.dim):
        leak[cell.row - 1, cell.col - 1] = (1 - cell.brightness) * (module.current_share or 1)
    return loss_pct(replace(cells, leak=leak))


def loss_pct(cells: CellCircuits) -> float:
    return max(100 * (1 - max_power(cells) / _sound_power(*cells.dark.shape)), 0.0)


@lru_cache(maxsize=16)
def _sound_power(rows: int, cols: int) -> float:
    return max_power(CellCircuits.sound(rows, cols))
