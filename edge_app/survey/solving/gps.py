"""How a fix errs: by noise, by a slow drift, and by rounding.

The drift is a first-order Gauss-Markov process whose size is `survey.position_error_m`. Its time
constant and the noise are judgements for a receiver without RTK, not measurements.
"""

from __future__ import annotations

import math

FIX_NOISE_M = 0.15
DRIFT_TIME_S = 150.0


def drift_kept(seconds: float) -> float:
    """The correlation of the drift after some time."""
    return math.exp(-abs(seconds) / DRIFT_TIME_S)


def drift_between_m(seconds: float, error_m: float) -> float:
    """The standard deviation of its change, on one axis."""
    return error_m * math.sqrt(2 * (1 - drift_kept(seconds)))
