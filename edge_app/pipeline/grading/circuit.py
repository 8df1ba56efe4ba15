"""A module as a circuit: single-diode cells in series, bypass diodes, and parallel halves.

Currents are shares of a sound cell's short-circuit current, so that a resistance is the volts it
drops at that current, and neither the cell's size nor the module's rating is needed.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge_app.pipeline.grading.substrings import MIN_DARK_SHARE

# Typical of crystalline silicon at 25 °C, not fitted. They give a fill factor of 0.78.
THERMAL_V = 0.0257
OPEN_CIRCUIT_V = 0.66
SERIES_V = 0.04
SHUNT_V = 100.0
BYPASS_V = 0.5
SATURATION = float(np.exp(-OPEN_CIRCUIT_V / THERMAL_V))
LINES_PER_DIODE = 2
LINES_OF_DIODES = {8: [2, 4, 2]}
"""Modules of 96 and 128 cells have three diodes too, as PVMismatch wires them."""
# Cut cells make a module at least this much longer than wide, counted in cells.
MIN_HALVED_SHAPE = 2.5

# A string's current. It runs backwards in the weaker of two parallel halves.
CURRENTS = np.concatenate([np.linspace(-2, 0, 20, endpoint=False), np.linspace(0, 1, 401)])
_JUNCTION_V = np.concatenate([[-4 * SHUNT_V], np.linspace(0, 0.75, 751)])
_LOST_INSIDE = SATURATION * np.expm1(_JUNCTION_V / THERMAL_V) + _JUNCTION_V / SHUNT_V


@dataclass(frozen=True, eq=False)
class CellCircuits:
    """Each is (rows, cols)."""

    active_share: np.ndarray
    added_drop_v: np.ndarray
    """Series resistance beyond a sound cell's."""
    voltage_loss_v: np.ndarray
    """By how much the junction's voltage falls short."""
    dark: np.ndarray
    leak: np.ndarray | float = 0.0
    """The current that a shunt takes at the open-circuit voltage."""

    @staticmethod
    def sound(rows: int, cols: int) -> CellCircuits:
        zeros = np.zeros((rows, cols))
        return CellCircuits(zeros + 1, zeros, zeros, zeros > 0)


def max_power(cells: CellCircuits) -> float:
    """At the best operating point, in volts times a sound string's short-circuit current."""
    volts, dark = _cell_volts(cells), cells.dark
    if dark.shape[0] > dark.shape[1]:
        volts, dark = volts.swapaxes(0, 1), dark.T
    lines, length = dark.shape
    is_halved = length % 2 == 0 and length >= max(16, MIN_HALVED_SHAPE * lines)
    halves = np.split(np.arange(length), 2 if is_halved else 1)
    module_current = len(halves) * CURRENTS[CURRENTS >= 0]
    module_volts = np.zeros_like(module_current)
    for rows in diode_groups(lines):
        # A dark half beside a lit one is an open string. Where all is dark, the diode is shorted.
        lit = [half for half in halves if dark[rows, half].mean() < MIN_DARK_SHARE]
        if lit:
            strings = [volts[rows, half].sum(axis=(0, 1)) for half in lit]
            module_volts += _in_parallel(strings, module_current)
    return float((module_volts * module_current).max())


def diode_groups(lines: int) -> list[slice]:
    """The lines of cells that share each bypass diode."""
    sizes = LINES_OF_DIODES.get(lines) or [LINES_PER_DIODE] * -(-lines // LINES_PER_DIODE)
    ends = np.cumsum([0, *sizes]).tolist()
    return [slice(first, last) for first, last in pairwise(ends)]


def _cell_volts(cells: CellCircuits) -> np.ndarray:
    """(rows, cols, CURRENTS). A dark cell passed the test current, so it is a short circuit."""
    active = np.maximum(cells.active_share, 0.01)[..., None]
    junction = np.interp(1 - CURRENTS / active, _LOST_INSIDE, _JUNCTION_V)
    for place in np.argwhere(np.broadcast_to(cells.leak, cells.dark.shape) > 0):
        own = tuple(place)
        lost = _LOST_INSIDE + np.asarray(cells.leak)[own] * _JUNCTION_V / OPEN_CIRCUIT_V
        junction[own] = np.interp(1 - CURRENTS / active[own], lost, _JUNCTION_V)
    drop = CURRENTS * (SERIES_V / active + cells.added_drop_v[..., None])
    return np.where(cells.dark[..., None], 0.0, junction - cells.voltage_loss_v[..., None] - drop)


def _in_parallel(strings: list[np.ndarray], total_current: np.ndarray) -> np.ndarray:
    """The voltage of strings that share one bypass diode, at each total current."""
    volts = np.unique(np.maximum(np.concatenate(strings), -BYPASS_V))
    current = sum(np.interp(volts, string[::-1], CURRENTS[::-1]) for string in strings)
    return np.interp(total_current, np.flip(current), volts[::-1], right=-BYPASS_V)
