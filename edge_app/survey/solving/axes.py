"""Which way each block lies on the ground, and at what scale.

Axes are one complex factor from a block's plane to the ground. There are two estimates: the way
that the fixes went, and the noted heading, height and lens. They are averaged by inverse variance.
Their errors are shares: 0.1 is 10 % or 6 degrees. All limits here are judgements.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge_app.survey.views import TYPICAL_CELL_M, Pose, Waypoint, quarter_turns, slope

NOTED_ERROR, HEADING_ONLY_ERROR, MAX_ERROR = 0.1, 0.2, 0.35
WANDER_M = 0.5
"""How far the fixes' drift bends the way flown."""
DISAGREEMENT_SIGMAS = 2.5


class Axes(NamedTuple):
    factor: complex
    places_modules: bool
    """False where only the heading is known, so that the camera may not have looked down."""
    contradicts_heading: bool


class _Estimate(NamedTuple):
    factor: complex = 0
    error: float = math.inf


def axes_of(flown: Mapping[int, Sequence[Waypoint]], poses: Mapping[int, Pose]) -> dict[int, Axes]:
    """For those blocks where it can be told. `flown` has each block's frames with a fix."""
    by_way = {block: _from_way(each, poses) for block, each in flown.items()}
    noted = {block: _from_notes(each, poses) for block, each in flown.items()}
    wrong = {block for block in flown if _disagree(by_way[block], noted[block])}
    noted |= dict.fromkeys(wrong, _Estimate())
    own = {block: _mean([by_way[block], noted[block]]) for block in flown}
    own = {block: estimate for block, estimate in own.items() if estimate.error <= MAX_ERROR}
    # A plant's racks are parallel and its cells alike. A compass errs the same way everywhere.
    line = cmath.exp(1j * cmath.phase(sum((f / abs(f)) ** 4 / e**2 for f, e in own.values())) / 4)
    turns = {block: 1j ** quarter_turns(factor / line) for block, (factor, _) in own.items()}
    all_ways, all_notes = (
        _mean(_Estimate(each[block].factor / turns[block], each[block].error) for block in own)
        for each in (by_way, noted)
    )
    plant = _mean([all_ways, all_notes._replace(error=max(all_notes.error, NOTED_ERROR))]).factor
    return {
        block: Axes(
            plant * turns[block] if abs(plant * turns[block] / factor - 1) < 2 * error else factor,
            by_way[block].error <= MAX_ERROR or any(each.is_projected for each in flown[block]),
            block in wrong,
        )
        for block, (factor, error) in own.items()
    }


def _from_way(waypoints: Sequence[Waypoint], poses: Mapping[int, Pose]) -> _Estimate:
    step_m = min(abs(each.step_m) for each in waypoints)
    finest = [each for each in waypoints if abs(each.step_m) < step_m + 0.1]
    points = np.array([poses[each.frame].shift for each in finest])
    factor = slope(points, np.array([each.origin_m for each in finest]))
    spread_m = float(points.std()) * TYPICAL_CELL_M
    # A stuck fix, or one that has not yet left its rounding, shows no way.
    if spread_m == 0 or not 0.5 < abs(factor) / TYPICAL_CELL_M < 2:
        return _Estimate()
    steps = math.sqrt(12) * spread_m / step_m if step_m else 0
    return _Estimate(factor, math.sqrt(WANDER_M**2 + step_m**2 / 12 / (2 + steps)) / spread_m)


def _from_notes(waypoints: Sequence[Waypoint], poses: Mapping[int, Pose]) -> _Estimate:
    for is_projected, error in ((True, NOTED_ERROR), (False, HEADING_ONLY_ERROR)):
        noted = [each for each in waypoints if each.is_projected == is_projected]
        factors = np.array([w.axes / 1j ** poses[w.frame].turns for w in noted if w.axes])
        if factors.size and (middle := complex(np.median(factors.real), np.median(factors.imag))):
            # A heading that stays put while the camera turns is no heading.
            return _Estimate(middle, max(error, float(np.abs(factors / middle - 1).mean())))
    return _Estimate()


def _disagree(by_way: _Estimate, noted: _Estimate) -> bool:
    if by_way.error > MAX_ERROR or not noted.factor:
        return False
    limit = DISAGREEMENT_SIGMAS * math.hypot(by_way.error, noted.error)
    return abs(noted.factor / by_way.factor - 1) > limit


def _mean(estimates: Iterable[_Estimate]) -> _Estimate:
    weighted = [(factor, error**-2) for factor, error in estimates]
    if not (total := sum(weight for _, weight in weighted)):
        return _Estimate()
    return _Estimate(sum(factor * weight for factor, weight in weighted) / total, total**-0.5)
