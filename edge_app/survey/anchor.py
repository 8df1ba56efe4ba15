"""Puts blocks on the ground. All the fixes of a block serve all its modules."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from edge_app.survey.block import Block
from edge_app.survey.motion import TYPICAL_CELL_M
from edge_app.survey.odometer import Waypoint
from edge_app.survey.shot import FINE_STEP_M, slope

# Errors of a turn and scale are shares of it: 0.1 is 10 % or 6 degrees.
NOTED_ERROR, HEADING_ONLY_ERROR = 0.1, 0.2
MAX_ERROR = 0.35
DISAGREEMENT = 2.5
WANDER_M = 0.7
MIN_FIX_NOISE_M = 0.1
MIN_DRIFT_M_PER_S, USUAL_DRIFT_M_PER_S = 0.01, 0.03
MIN_DRIFT_SPAN_S = 4.0


@dataclass(frozen=True)
class Offset:
    """A shift east + i north that rounded fixes know only to within `play` on each axis."""

    middle: complex
    play: complex

    @staticmethod
    def of(residuals: np.ndarray, step_m: complex) -> Offset:
        if abs(step_m) < FINE_STEP_M:
            return Offset(complex(residuals.mean()), 0)
        # Where a fix jumps from one value to the next, it is exact.
        axes = ((residuals.real, step_m.real), (residuals.imag, step_m.imag))
        middle = [(values.max() + values.min()) / 2 for values, _ in axes]
        play = [max(step - np.ptp(values), 0) / 2 for values, step in axes]
        return Offset(complex(*middle), complex(*play))

    def distance(self, other: Offset) -> float:
        apart, play = self.middle - other.middle, self.play + other.play
        return math.hypot(max(abs(apart.real) - play.real, 0), max(abs(apart.imag) - play.imag, 0))


@dataclass(frozen=True)
class Anchor:
    axes: complex
    """The turn, and the metres per cell."""
    offset: Offset
    places_modules: bool
    """False where only the heading is known, so that the camera may not have looked down."""
    contradicts_heading: bool

    def to_ground(self, points: complex | np.ndarray) -> np.ndarray:
        return np.asarray(self.axes * points + self.offset.middle)


@dataclass(frozen=True)
class Path:
    """The frames of a block that have a fix."""

    points: np.ndarray
    ground_m: np.ndarray
    times_s: np.ndarray
    step_m: complex

    @staticmethod
    def of(block: Block) -> Path | None:
        fixed = [each for each in block.waypoints if each.ground_m is not None]
        if not fixed:
            return None
        finest = min((each.step_m for each in fixed), key=abs)
        rows = [(w.point, w.ground_m, w.time_s) for w in fixed if abs(w.step_m - finest) < 0.1]
        points, ground_m, times_s = np.array(rows, complex).T
        return Path(points, ground_m, times_s.real, finest)


@dataclass(frozen=True)
class GpsDrift:
    """How much the fixes' error changes, as measured against the pictures."""

    noise_m: float
    m_per_s: float
    error_m: float

    def after(self, seconds: float) -> float:
        return self.noise_m + min(self.m_per_s * abs(seconds), math.sqrt(2) * self.error_m)


Estimate = tuple[complex, float]
"""Axes, and their error."""


def anchor_blocks(blocks: list[Block]) -> dict[Block, Anchor]:
    """For those blocks whose fixes tell where they lie and which way."""
    paths = {block: path for block in blocks if (path := Path.of(block))}
    flown = {block: _from_path(path) for block, path in paths.items()}
    noted = {block: _from_notes(block.waypoints) for block in paths}
    wrong = {block for block in paths if _disagree(flown[block], noted[block])}
    noted |= dict.fromkeys(wrong, (0, math.inf))
    own = {block: _mean([flown[block], noted[block]]) for block in paths}
    own = {block: estimate for block, estimate in own.items() if estimate[1] <= MAX_ERROR}
    # A plant's racks are parallel and its cells alike. A compass errs the same way everywhere.
    line = cmath.exp(1j * cmath.phase(sum((a / abs(a)) ** 4 / e**2 for a, e in own.values())) / 4)
    turns = {block: quarter_turn(axes, line) for block, (axes, _) in own.items()}
    by_path, by_notes = (
        _mean([(each[block][0] / turns[block], each[block][1]) for block in own])
        for each in (flown, noted)
    )
    plant = _mean([by_path, (by_notes[0], max(by_notes[1], NOTED_ERROR))])[0]
    anchors = {}
    for block, (axes, error) in own.items():
        if abs(plant * turns[block] / axes - 1) < 2 * error:
            axes = plant * turns[block]
        path = paths[block]
        offset = Offset.of(path.ground_m - axes * path.points, path.step_m)
        is_placed = flown[block][1] <= MAX_ERROR or any(w.is_projected for w in block.waypoints)
        anchors[block] = Anchor(axes, offset, is_placed, block in wrong)
    return anchors


def measure_drift(anchors: dict[Block, Anchor], error_m: float) -> GpsDrift:
    jumps, rates = [], []
    for block, anchor in anchors.items():
        path = Path.of(block)
        if path and abs(path.step_m) < FINE_STEP_M and (half := len(path.points) // 2) > 1:
            residuals = path.ground_m - anchor.axes * path.points
            jumps.append(np.median(np.abs(np.diff(residuals))) / 2)
            seconds = path.times_s[half:].mean() - path.times_s[:half].mean()
            if seconds >= MIN_DRIFT_SPAN_S:
                rates.append(abs(residuals[half:].mean() - residuals[:half].mean()) / seconds)
    rate = float(np.sqrt(np.mean(np.square(rates)))) if len(rates) > 1 else USUAL_DRIFT_M_PER_S
    noise_m = float(np.median(jumps)) if jumps else 0
    return GpsDrift(max(noise_m, MIN_FIX_NOISE_M), max(rate, MIN_DRIFT_M_PER_S), error_m)


def quarter_turn(direction: complex, line: complex) -> complex:
    """The turn by quarters that brings `line` nearest to a direction."""
    return 1j ** round(cmath.phase(direction / line) / (math.pi / 2))


def _from_path(path: Path) -> Estimate:
    axes = slope(path.points, path.ground_m)
    spread_m = float(path.points.std()) * TYPICAL_CELL_M
    # A stuck fix, or one that has not yet left its rounding, shows no way.
    if spread_m == 0 or not 0.5 < abs(axes) / TYPICAL_CELL_M < 2:
        return 0, math.inf
    step_m = abs(path.step_m)
    steps = math.sqrt(12) * spread_m / step_m if step_m else 0
    return axes, math.sqrt(WANDER_M**2 / 2 + step_m**2 / 12 / (2 + steps)) / spread_m


def _from_notes(waypoints: list[Waypoint]) -> Estimate:
    for is_projected, error in ((True, NOTED_ERROR), (False, HEADING_ONLY_ERROR)):
        axes = np.array([w.axes for w in waypoints if w.axes and w.is_projected == is_projected])
        if axes.size and (middle := complex(np.median(axes.real), np.median(axes.imag))):
            # A heading that stays put while the camera turns is no heading.
            return middle, max(error, float(np.abs(axes / middle - 1).mean()))
    return 0, math.inf


def _disagree(flown: Estimate, noted: Estimate) -> bool:
    if flown[1] > MAX_ERROR or not noted[0]:
        return False
    return abs(noted[0] / flown[0] - 1) > DISAGREEMENT * math.hypot(flown[1], noted[1])


def _mean(estimates: list[Estimate]) -> Estimate:
    weight = sum(error**-2 for _, error in estimates)
    if not weight:
        return 0, math.inf
    return sum(axes * error**-2 for axes, error in estimates) / weight, weight**-0.5
