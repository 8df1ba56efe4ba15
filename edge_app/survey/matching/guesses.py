"""Where one frame is expected to lie in the plane of another, before their pictures are compared.

The prior is a mixture of Student's t distributions, one for each source of knowledge. Their heavy
tails let clear grain outweigh a poor fix. Spreads and weights are judgements.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from edge_app.survey.matching.matcher import Overlay
from edge_app.survey.solving.gps import FIX_NOISE_M, drift_between_m
from edge_app.survey.views import TYPICAL_CELL_M, WIDTH_CELLS, Waypoint

TAIL_DOF = 3
SCALE_ERROR = 0.15
"""Of a distance that is reckoned from a speed, or from a noted height and heading."""
TILT_M = 1.0
"""Between the camera's place and what it sees, where its height and pitch are not known."""


class Guess(NamedTuple):
    shift: complex
    spread: float
    """Both in cells."""
    weight: float = 1.0


def by_fixes(first: Waypoint, second: Waypoint, error_m: float) -> list[Guess]:
    if first.fix_m is None or second.fix_m is None:
        return []
    flown_m = second.origin_m - first.origin_m
    errors_m = [
        math.sqrt(2) * FIX_NOISE_M,
        drift_between_m(second.time_s - first.time_s, error_m),
        math.hypot(abs(first.step_m), abs(second.step_m)) / math.sqrt(24),
        TILT_M * (not (first.is_projected and second.is_projected)),
        abs(flown_m) * (SCALE_ERROR if first.axes else 1),  # without a heading, in any direction
    ]
    shift = flown_m / first.axes if first.axes else 0
    return [Guess(shift, math.hypot(*errors_m) / abs(first.axes or TYPICAL_CELL_M))]


def log_prior(guesses: Sequence[Guess], shift: complex) -> float:
    """Of the square around a shift that is one module wide."""
    density = sum(
        weight
        * (1 + abs(shift - mean) ** 2 / (TAIL_DOF * spread**2)) ** (-TAIL_DOF / 2 - 1)
        / (2 * math.pi * spread**2)
        for mean, spread, weight in guesses
    )
    return math.log(WIDTH_CELLS**2 * density / sum(guess.weight for guess in guesses))


def winner(scores: dict[Overlay, float], log_odds_of_none: float) -> tuple[Overlay | None, float]:
    """The best overlay, and its log odds against the best other answer: a rival, or none."""
    if not scores:
        return None, -math.inf
    best = max(scores, key=scores.__getitem__)
    rivals = [
        score
        for other, score in scores.items()
        if other.pose.turns != best.pose.turns
        or abs(other.pose.shift - best.pose.shift) > WIDTH_CELLS / 2
    ]
    return best, scores[best] - max([*rivals, log_odds_of_none])
