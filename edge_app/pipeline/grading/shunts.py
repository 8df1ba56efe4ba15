"""Tells shunts from resistance with two pictures of one module, and estimates what shunts cost.

A cell's light follows the current through its junction. A shunt takes a nearly fixed current past
it, so a shunted cell is dimmest at a low test current. Resistance drives current into a cell's
poorer parts, so a resistive cell is dimmest at a high one. This is checked on simulated PID alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.grading.circuit import OPEN_CIRCUIT_V, THERMAL_V, CellCircuits
from edge_app.pipeline.grading.power import loss_pct
from edge_app.record import Module, PowerLoss

LEAST_CURRENT_RATIO = 2.0
"""Currents nearer than this count as one, and the second picture as a reference."""
LEAST_CHANGE = 0.25
"""Of a cell's light between the pictures. Sound cells move by up to about this much."""
LEAST_LIGHT = 0.02
SOUND_QUANTILE = 0.8
"""The cells that changed least are taken for sound, since most of a module can be shunted."""
LEAK_ERROR = 1.5
"""The range allows for shunts this many times stronger or weaker. It is set by judgement."""


@dataclass(frozen=True, eq=False)
class ShuntReading:
    """Each array is (rows, cols)."""

    leak: np.ndarray
    """What each cell's shunt takes at the open-circuit voltage, in short-circuit currents."""
    resistive: np.ndarray
    loss: PowerLoss

    @property
    def shunted(self) -> np.ndarray:
        return self.leak > 0


def read_shunts(module: Module, share: float, other: Module, other_share: float) -> ShuntReading:
    """Shares are test currents over the short-circuit current. Both pictures lie the same way up.

    At about the same current, `other` is a reference: the module when it was sound.
    """
    if (module.rows, module.cols) != (other.rows, other.cols):
        raise ConfigError(
            f"One picture shows {module.rows}x{module.cols} cells and the other "
            f"{other.rows}x{other.cols}. Take both of the same module, the same way up."
        )
    is_reference = max(share, other_share) < LEAST_CURRENT_RATIO * min(share, other_share)
    if share > other_share and not is_reference:
        module, share, other, other_share = other, other_share, module, share
    low, high = _light(module), _light(other)
    ratio = low / high
    ratio /= np.median(ratio[ratio >= (1 - LEAST_CHANGE) * np.quantile(ratio, SOUND_QUANTILE)])
    # From ratio = (1 - leak / share) / (1 - leak / other_share); a reference has no leak.
    kept = np.minimum(ratio, 1)
    leak = (1 - kept) * share / (1 - (0 if is_reference else kept * share / other_share))
    if not is_reference:
        # Where the low current lights nothing, only the high one still tells how much leaks.
        leak = np.where(low < 0.1, np.maximum(leak, (1 - high) * other_share), leak)
    is_shunted = (ratio < 1 - LEAST_CHANGE) | (np.maximum(low, high) < 0.1 * (not is_reference))
    # It was measured at a junction voltage under the open-circuit one.
    junction_v = OPEN_CIRCUIT_V + THERMAL_V * np.log(np.maximum(share * low, 1e-4))
    leak = np.where(is_shunted, leak * OPEN_CIRCUIT_V / junction_v, 0.0)
    sound = CellCircuits.sound(module.rows, module.cols)
    least, pct, most = (
        round(loss_pct(replace(sound, leak=leak * factor)), 1)
        for factor in (1 / LEAK_ERROR, 1, LEAK_ERROR)
    )
    watts = module.rated_power_w and round(module.rated_power_w * pct / 100, 1)
    resistive = (ratio > 1 / (1 - LEAST_CHANGE)) & (not is_reference)
    return ShuntReading(leak, resistive, PowerLoss(pct, least, most, watts))


def _light(module: Module) -> np.ndarray:
    light = [1.0 if cell.obscured else max(cell.brightness, LEAST_LIGHT) for cell in module.cells]
    return np.reshape(light, (module.rows, module.cols))
