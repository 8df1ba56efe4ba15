"""The ways in which one block can lie on the plan, each with what speaks against it.

Costs are natural logarithms of odds: 3 is twenty to one.
"""

from __future__ import annotations

import cmath
import heapq
import math
from dataclasses import dataclass

import numpy as np

from edge_app.survey.anchor import Anchor, Offset, Path, quarter_turn
from edge_app.survey.block import Block
from edge_app.survey.motion import TYPICAL_CELL_M
from edge_app.survey.plant.plan import Plan
from edge_app.survey.surround import SIDES

MISFIT_COST, PART_MISFIT_COST = 8.0, 1.5
# For a side of the block where the plan has modules and the pictures show the night.
DARK_COST = 4.0
# For light beside a module where the plan has none; it may be a lamp's.
GLOW_COST = 5.0
MAX_COST = 30.0
SNAP_SHARE = 0.4
SEARCH_ERRORS, SEARCH_M = 4, 3.0
MAX_SCALE_CHANGE = 1.4
OTHER_LINE_DEG = 15
NO_SLOT = -1


@dataclass(frozen=True, eq=False)
class BlockPlacement:
    slots: np.ndarray
    """The plan's place for each module of the shape, or NO_SLOT."""
    whole_slots: frozenset[int]
    glowing: frozenset[int | None]
    """Places beside the block that give light."""
    axes: complex
    misfits: int
    cost: float
    fix_error: Offset
    across_m: float


class Shape:
    """A block's modules in an order in which each follows from a near one before it."""

    def __init__(self, block: Block, path: Path) -> None:
        self.block, self.path = block, path
        self.near_slots: set[int] = set()
        self._centres = centres = block.module_centres()
        usual = next(iter(centres))
        self._size = complex(usual.box.width, usual.box.height)
        wholes = [e for e in centres if e.view.complete and e.view.cells == usual.view.cells]
        self.whole_count = len(wholes)
        middle = np.mean([centres[entry] for entry in wholes])
        self.entries = [min(wholes, key=lambda entry: abs(centres[entry] - middle))]
        self._numbers = {self.entries[0]: 0}
        self._parents = [0]
        self._grow(wholes)
        for part in [entry for entry in centres if entry not in self._numbers]:
            self._parents.append(self._nearest_whole(centres[part]))
            self.entries.append(part)
        self._points = np.array([centres[entry] for entry in self.entries])
        xs, ys = self._points[: self.whole_count].real, self._points[: self.whole_count].imag
        self._bounds = (
            complex(xs.min(), ys.min()) - self._size / 2,
            complex(xs.max(), ys.max()) + self._size / 2,
        )
        self._steps: list[complex] = (self._points - self._points[self._parents]).tolist()
        self._ties = np.array([self._nearest_whole(point) for point in path.points])
        self._dark, self._lit = self._open_sides(False), self._open_sides(True)

    def placements(
        self, plan: Plan, anchor: Anchor | None, to_plan: complex, error_m: float
    ) -> list[BlockPlacement]:
        """`to_plan` takes the survey's metres to the plan's."""
        path = self.path
        if anchor:
            start, play = complex(anchor.to_ground(self._points[0])), anchor.offset.play
        else:
            start, play = path.ground_m[np.abs(path.points - self._points[0]).argmin()], path.step_m
        scale = abs(anchor.axes) if anchor else TYPICAL_CELL_M
        if self.whole_count > 1 and plan.pitch_m:
            by_plan = plan.pitch_m / np.percentile(np.abs(self._steps[1 : self.whole_count]), 40)
            scale = by_plan if 1 / MAX_SCALE_CHANGE < by_plan / scale < MAX_SCALE_CHANGE else scale
        # A rounded fix may lie half its step from where the drone was.
        reach_m = abs(play) + abs(path.step_m) / 2 + SEARCH_M
        self.near_slots = {s for at in path.ground_m for s in plan.within(at + to_plan, reach_m)}
        found = []
        for slot in plan.within(start + to_plan, abs(play) + SEARCH_ERRORS * error_m + SEARCH_M):
            line = _line_at(plan, slot)
            turns = [quarter_turn(anchor.axes, line)] if anchor else [1, 1j, -1, -1j]
            found += [self._laid(plan, slot, scale * line * turn, to_plan) for turn in turns]
        return [placement for placement in found if placement]

    def _laid(
        self, plan: Plan, first: int, axes: complex, to_plan: complex
    ) -> BlockPlacement | None:
        half = SNAP_SHARE * self._size
        snap_m = max(half.real, half.imag) * abs(axes)

        def slot_at(place: complex) -> int | None:
            slot = plan.nearest(place, snap_m)
            miss = 0 if slot is None else (plan.places[slot] - place) / axes
            return slot if abs(miss.real) < half.real and abs(miss.imag) < half.imag else None

        slots, places = [first], [complex(plan.places[first])]
        cost, misfits = 0.0, 0
        for at in range(1, len(self.entries)):
            place = places[self._parents[at]] + axes * self._steps[at]
            slot = slot_at(place)
            if slot is None:
                misfits += at < self.whole_count
                cost += PART_MISFIT_COST * (at >= self.whole_count)
                if misfits * MISFIT_COST > MAX_COST:
                    return None
            slots.append(NO_SLOT if slot is None else slot)
            places.append(place if slot is None else complex(plan.places[slot]))
        # A dark string in the midst of the block has several sides, and one cause.
        dark_sides = {
            None if self._encloses(self._points[at] + step) else quarter_turn(step, 1)
            for at, step in self._dark
            if slot_at(places[at] + axes * step) is not None
        }
        glowing = [slot_at(places[at] + axes * step) for at, step in self._lit]
        cost += GLOW_COST * glowing.count(None)
        path, laid = self.path, np.array(places)
        true_m = laid[self._ties] + axes * (path.points - self._points[self._ties])
        return BlockPlacement(
            np.array(slots),
            frozenset(slots[: self.whole_count]) - {NO_SLOT},
            frozenset(glowing),
            axes,
            misfits,
            min(cost, MISFIT_COST) + MISFIT_COST * misfits + DARK_COST * len(dark_sides),
            Offset.of(path.ground_m + to_plan - true_m, path.step_m),
            float(plan.counting(laid[: self.whole_count]).imag.mean()),
        )

    def _encloses(self, point: complex) -> bool:
        low, high = self._bounds
        return low.real < point.real < high.real and low.imag < point.imag < high.imag

    def _grow(self, wholes: list) -> None:
        """The shortest tree through the whole modules, so that no error adds up."""
        order = {entry: number for number, entry in enumerate(wholes)}
        edges: list[tuple[float, int, int]] = []
        while len(self.entries) < len(wholes):
            last = self._centres[self.entries[-1]]
            for other in self.block.around(last):
                if other in order and other not in self._numbers:
                    edge = (abs(self._centres[other] - last), order[other], len(self.entries) - 1)
                    heapq.heappush(edges, edge)
            while edges and wholes[edges[0][1]] in self._numbers:
                heapq.heappop(edges)
            _, number, parent = heapq.heappop(edges) if edges else self._bridge(wholes)
            self._numbers[wholes[number]] = len(self.entries)
            self.entries.append(wholes[number])
            self._parents.append(parent)

    def _bridge(self, wholes: list) -> tuple[float, int, int]:
        reached = np.array([self._centres[entry] for entry in self.entries])
        return min(
            (float(apart.min()), number, int(apart.argmin()))
            for number, entry in enumerate(wholes)
            if entry not in self._numbers
            for apart in [np.abs(reached - self._centres[entry])]
        )

    def _nearest_whole(self, point: complex) -> int:
        near = [entry for entry in self.block.around(point) if entry in self._numbers]
        nearest = min(near or self._numbers, key=lambda entry: abs(self._centres[entry] - point))
        return self._numbers[nearest]

    def _open_sides(self, is_lit: bool) -> list[tuple[int, complex]]:
        """From which modules, and how far, to a place that is not the block's and glows or not."""
        return [
            (at, entry.box.beside(side).centre - entry.box.centre)
            for at, entry in enumerate(self.entries[: self.whole_count])
            for side in SIDES
            if entry.is_lit(side) is is_lit and not self.block.beside(entry, side)
        ]


def _line_at(plan: Plan, slot: int) -> complex:
    """The plant's direction, unless the table there stands another way."""
    step = plan.step_at(slot) or plan.line
    skew = cmath.phase(step / plan.line / quarter_turn(step, plan.line))
    return plan.line if abs(skew) < math.radians(OTHER_LINE_DEG) else step / abs(step)
