"""Turns the correlation of two patterns into the odds that they are one module's.

Odds are natural logarithms of a likelihood ratio, so those of independent cues add up: 3 is twenty
to one. `python -m benchmarks.identity` fits the numbers at the end of this file by maximum
likelihood, and checks them on modules that it left out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

SURE = 3.0
"""The log odds from which an answer is given without a mark of doubt."""
TAIL_DOF = 8
"""Of Student's t, which stands in for the normal curve since real measurements have outliers."""
MAX_CORRELATION = 0.995


class Correlation(NamedTuple):
    value: float
    dof: int
    """Its degrees of freedom: the cells that it was taken over, less the terms fitted to them."""
    strength: float
    """Of the fainter of the two patterns, in its cue's own unit."""

    @property
    def z(self) -> float:
        """Fisher's transform."""
        return math.atanh(MAX_CORRELATION * self.value)


class Cue(NamedTuple):
    """How Fisher's z of one kind of correlation is distributed, for strangers and for one module.

    Two views of one module correlate only if the pattern shows through the noise. Otherwise they
    behave as strangers do, so a plain module gives no evidence either way.
    """

    stranger_z: float
    stranger_spread: float
    same_z: float
    same_spread: float
    sampling_spread: float
    """Over the root of the degrees of freedom, it is added to both spreads in quadrature."""
    shows_from: float
    """The strength at which the pattern shows in half of all pairs."""

    def log_odds(self, seen: Correlation | None) -> float:
        if seen is None:
            return 0.0
        # Out in the tails, a closer match would count for less.
        z = min(max(seen.z, self.stranger_z), self.same_z)
        stranger, same = self.densities(z, seen.dof, seen.strength)
        return math.log(same / stranger)

    def densities(self, z: float, dof: float, strength: float) -> tuple[float, float]:
        """Of z for strangers, and for one module; both lack the same constant factor."""
        sampling = self.sampling_spread**2 / dof
        stranger = _student(z - self.stranger_z, self.stranger_spread**2 + sampling)
        showing = _student(z - self.same_z, self.same_spread**2 + sampling)
        hidden = 1 / (1 + (strength / self.shows_from) ** 4)
        return stranger, (1 - hidden) * showing + hidden * stranger


def _student(deviation: float, variance: float) -> float:
    return (1 + deviation**2 / variance / TAIL_DOF) ** (-(TAIL_DOF + 1) / 2) / variance**0.5


MARKS = Cue(0.102, 0.085, 0.825, 0.294, 0.0783, 0.332)
"""The marks within cells. Their strength is the grain's clarity."""
LEVELS = Cue(0.0564, 0.000185, 1.69, 0.624, 0.763, 0.00288)
"""Which cells are the brighter ones. Their strength is the median deviation of the brightness."""
EDGE = Cue(0.182, 0.374, 1.75, 0.58, 0.369, 0.0119)
"""A module's outer cells, against the strip of them that shows beside its neighbour."""
