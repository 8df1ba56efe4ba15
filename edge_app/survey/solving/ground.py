"""Puts all frames on the ground at once, by robust least squares over a pose graph.

The unknowns are each frame's place and the fixes' drift at that time. The equations are the links
between pictures, the fixes, the drift's slowness, and steady flight over a gap. East and north are
solved apart, since they are rounded apart.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from edge_app.survey.solving.axes import axes_of
from edge_app.survey.solving.blocks import Blocks
from edge_app.survey.solving.gps import FIX_NOISE_M, drift_kept
from edge_app.survey.solving.least_squares import LeastSquares
from edge_app.survey.views import FINE_STEP_M, TYPICAL_CELL_M, CountedModule, Waypoint

SPEED_FRAMES, MAX_GAP_S = 6, 90.0
SPEED_ERROR = 0.03
"""Of a drone that holds its speed along a row, besides what its own frames show; a judgement."""

Move = tuple[int, int, complex, float]
"""From one frame to another: metres, and their standard deviation."""


class Ground:
    """Holds the frames of those blocks that have a fix."""

    def __init__(self, waypoints: Mapping[int, Waypoint], blocks: Blocks, error_m: float) -> None:
        self.waypoints, self.blocks, self.error_m = waypoints, blocks, error_m
        fixed = [each for each in waypoints.values() if each.fix_m is not None]
        self.flown: dict[int, list[Waypoint]] = defaultdict(list)
        """Each block's frames that have a fix."""
        for each in fixed:
            self.flown[blocks.of[each.frame]].append(each)
        self.axes = axes_of(self.flown, blocks.poses)
        frames = [frame for frame in waypoints if blocks.of[frame] in self.flown]
        self._numbers = {frame: number for number, frame in enumerate(frames)}
        self._problems = [LeastSquares(len(frames) + len(fixed)) for _ in range(2)]
        self._errors_m: dict[int, float] = {}
        if not fixed:
            return
        moves = [*self._links(), *self._steady_flight([waypoints[frame] for frame in frames])]
        for problem, axis in zip(self._problems, (1, 1j), strict=True):
            for first, second, move_m, sigma_m in moves:
                terms = {self._numbers[second]: 1, self._numbers[first]: -1}
                is_reckoned = blocks.of[first] != blocks.of[second]
                problem.add(terms, (move_m / axis).real, sigma_m, may_be_wrong=is_reckoned)
            self._add_fixes(problem, axis, fixed)
        east, north = (problem.solve().real for problem in self._problems)
        self._places_m = east + 1j * north

    def as_seen(self, block: int) -> Ground:
        """For one block without fixes: as if the top of its first picture pointed north."""
        first = replace(self.waypoints[block], fix_m=0, origin_m=0, step_m=0, axes=TYPICAL_CELL_M)
        waypoints = {frame: replace(each, fix_m=None) for frame, each in self.waypoints.items()}
        return Ground(waypoints | {block: first}, self.blocks, self.error_m)

    def place_m(self, frame: int) -> complex:
        """Of a frame's origin."""
        return complex(self._places_m[self._numbers[frame]])

    def to_ground(self, module: CountedModule, points: complex | np.ndarray) -> np.ndarray:
        """For points of a block with axes that lie near one of its modules."""
        frame = module.view.frame
        apart = np.asarray(points) - self.blocks.poses[frame].shift
        return self.place_m(frame) + self.axes[module.block].factor * apart

    def error_of_block_m(self, block: int) -> float:
        """The fixes' own error, and as much of their rounding as the flight did not reveal."""
        if block not in self._errors_m:
            variances = self.covariance(block, block)[:, 0, 0] - self.error_m**2 - FIX_NOISE_M**2
            # A uniform error reaches this many standard deviations.
            self._errors_m[block] = self.error_m + math.sqrt(3 * variances.clip(0).sum())
        return self._errors_m[block]

    def covariance(self, first: int, second: int) -> np.ndarray:
        """(east and north, 2, 2) of two frames' places, in square metres."""
        numbers = [self._numbers[first], self._numbers[second]]
        return np.array([problem.covariance(numbers) for problem in self._problems])

    def _links(self) -> Iterator[Move]:
        for first, second, _, error_cells in self.blocks.links:
            if first in self._numbers:
                apart = self.blocks.poses[second].shift - self.blocks.poses[first].shift
                if axes := self.axes.get(self.blocks.of[first]):
                    yield first, second, axes.factor * apart, error_cells * abs(axes.factor)
                else:
                    yield first, second, 0, (abs(apart) + error_cells) * TYPICAL_CELL_M

    def _steady_flight(self, waypoints: list[Waypoint]) -> Iterator[Move]:
        """Dead reckoning from one block to the next, as over a dark string, if the speed held."""
        runs = [list(run) for _, run in groupby(waypoints, lambda w: self.blocks.of[w.frame])]
        for before, after in pairwise(runs):
            seconds = after[0].time_s - before[-1].time_s
            one, other = (
                self._velocity(before[-SPEED_FRAMES:]),
                self._velocity(after[:SPEED_FRAMES]),
            )
            if (
                one
                and other
                and abs(one - other) < abs(one + other) / 4
                and 0 < seconds < MAX_GAP_S
            ):
                move_m = (one + other) / 2 * seconds
                sigma_m = SPEED_ERROR * abs(move_m) + abs(one - other) / 2 * seconds + FIX_NOISE_M
                yield before[-1].frame, after[0].frame, move_m, sigma_m

    def _velocity(self, run: Sequence[Waypoint]) -> complex | None:
        axes, seconds = self.axes.get(self.blocks.of[run[0].frame]), run[-1].time_s - run[0].time_s
        first, last = (self.blocks.poses[each.frame].shift for each in (run[0], run[-1]))
        return axes.factor * (last - first) / seconds if axes and seconds > 0 else None

    def _add_fixes(self, problem: LeastSquares, axis: complex, fixed: list[Waypoint]) -> None:
        drifts = {each: len(self._numbers) + at for at, each in enumerate(fixed)}
        fixed = sorted(fixed, key=lambda each: each.time_s)
        problem.add({drifts[fixed[0]]: 1}, 0, self.error_m + 1e-3)
        for before, after in pairwise(fixed):
            kept = drift_kept(after.time_s - before.time_s)
            sigma_m = self.error_m * math.sqrt(1 - kept**2) + 1e-3
            problem.add({drifts[after]: 1, drifts[before]: -kept}, 0, sigma_m)

        def add(frames: Sequence[Waypoint], sigma_m: float) -> None:
            """That the mean of some frames' fixes is that of their places and drifts."""
            unknowns = [at for each in frames for at in (self._numbers[each.frame], drifts[each])]
            value = sum(each.origin_m / axis for each in frames).real / len(frames)
            sigma_m = math.hypot(sigma_m, FIX_NOISE_M)
            problem.add(dict.fromkeys(unknowns, 1 / len(frames)), value, sigma_m, may_be_wrong=True)

        def fix_m(each: Waypoint) -> float:
            return round(((each.fix_m or 0) / axis).real, 2)

        def step_m(each: Waypoint) -> float:
            return abs((each.step_m / axis).real)

        # A rounded fix errs alike in all frames that share its value, so they count as one. Where
        # it jumps to the next value, the drone is on the border between the two.
        for waypoints in self.flown.values():
            for run in (list(same) for _, same in groupby(waypoints, fix_m)):
                for each in run:
                    add([each], step_m(each) * math.sqrt(len(run) / 12))
            for before, after in pairwise(waypoints):
                is_rounded = step_m(before) >= FINE_STEP_M
                if is_rounded and round(abs(fix_m(after) - fix_m(before)) / step_m(before)) == 1:
                    one, other = (self.blocks.poses[each.frame].shift for each in (before, after))
                    add([before, after], abs(one - other) * TYPICAL_CELL_M / math.sqrt(12))
