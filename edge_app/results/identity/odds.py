"""Turns the correlation of two patterns into the odds that they are one module's.

Odds are natural logarithms of a likelihood ratio, so those of independent cues add up: 3 is twenty
to one. `python -m benchmarks.identity` fits the numbers here by maximum likelihood, and checks them
on modules that it left out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

# Student's t with so many degrees of freedom: real correlations have outliers.
TAIL_DOF = 4
MAX_CORRELATION = 0.995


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
    """Added to both spreads in quadrature, divided by the root of the degrees of freedom."""
    shows_from: float
    """The clarity at which the pattern shows in half of all pairs."""
    shows_steepness: float
    """The slope of that logistic curve."""

    def log_odds(self, correlation: float, dof: float, clarity: float) -> float:
        stranger, same = self.densities(min(fisher_z(correlation), self.same_z), dof, clarity)
        return math.log(same / stranger)

    def densities(self, z: float, dof: float, clarity: float) -> tuple[float, float]:
        """Of z for strangers, and for one module; both lack the same constant factor."""
        sampling = self.sampling_spread / math.sqrt(dof)
        stranger = _student(z - self.stranger_z, math.hypot(self.stranger_spread, sampling))
        showing = _student(z - self.same_z, math.hypot(self.same_spread, sampling))
        shows = (1 + math.tanh(self.shows_steepness * (clarity - self.shows_from) / 2)) / 2
        return stranger, shows * showing + (1 - shows) * stranger


def fisher_z(correlation: float) -> float:
    return math.atanh(MAX_CORRELATION * correlation)


def _student(deviation: float, spread: float) -> float:
    return (1 + (deviation / spread) ** 2 / TAIL_DOF) ** (-(TAIL_DOF + 1) / 2) / spread


MARKS = Cue(0.014, 0.01, 0.687, 0.21, 0.257, 0.041, 93.182)
"""The marks within cells."""
LEVELS = Cue(0.048, 0.045, 2.144, 0.658, 0.875, -6.387, 2.322)
"""Which cells are the brighter ones."""
EDGE = Cue(0.178, 0.169, 2.223, 0.345, 0.783, -6.086, 4.788)
"""A module's outer cells, against the strip of them that shows beside its neighbour."""
