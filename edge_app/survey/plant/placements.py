"""The ways in which one block can lie on the plan, each with what speaks against it.

Costs are negative log odds: 3 is twenty to one against. They are judgements.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from edge_app.survey.block import Block
from edge_app.survey.plant.plan import Plan
from edge_app.survey.solving.ground import Ground
from edge_app.survey.surround import DARK_COST, is_lit
from edge_app.survey.views import SIDES, TYPICAL_CELL_M, quarter_turns

MISFIT_COST, PART_MISFIT_COST = 8.0, 1.5
"""For a whole module, and for a part, where the plan has none."""
GLOW_COST = 5.0
"""For light beside a module where the plan has none; it may be a lamp's."""
MAX_MISFITS = 3
SNAP_SHARE = 0.4
SEARCH_SIGMAS, SEARCH_M = 3, 3.0
MAX_SCALE_CHANGE = 1.4
OTHER_LINE_DEG = 15
PARENTS_TRIED = 64


@dataclass(frozen=True, eq=False)
class BlockPlacement:
    slots: list[int | None]
    """The plan's place for each module of the shape."""
    whole_slots: frozenset[int | None]
    glowing: frozenset[int | None]
    """Places beside the block that give light."""
    factor: complex
    """From the block's plane to the plan's."""
    misfits: int
    cost: float
    error_m: complex
    """From there to where the fixes put the block."""
    across_m: float


class Shape:
    """A block's modules, from its middle outwards.

    Each is laid from a near one before it and then snapped to the plan, so that no error adds up.
    """

    def __init__(self, block: Block, ground: Ground, to_plan: complex) -> None:
        centres = block.centres()
        usual = next(iter(centres))
        is_whole = {m: m.view.complete and m.view.cells == usual.view.cells for m in centres}
        middle = np.mean([centre for module, centre in centres.items() if is_whole[module]])
        first = centres[min(centres, key=lambda m: (not is_whole[m], abs(centres[m] - middle)))]
        self.modules = sorted(centres, key=lambda m: (not is_whole[m], abs(centres[m] - first)))
        self.whole_count = count = sum(is_whole.values())
        self.frame = self.modules[0].view.frame
        self._size = complex(usual.box.width, usual.box.height)
        self._points = points = np.array([centres[module] for module in self.modules])
        self._parents = [0]
        for at in range(1, len(points)):
            start = max(at - PARENTS_TRIED, 0) if at < count else 0
            self._parents.append(
                start + int(np.abs(points[start : min(at, count)] - points[at]).argmin())
            )
        self._steps: list[complex] = (points - points[self._parents]).tolist()
        self._open_sides = [
            (at, module.box.beside(side).centre - module.box.centre, glows)
            for at, module in enumerate(self.modules[:count])
            for side in SIDES
            if (glows := is_lit(module.judged, side)) is not None
            if not block.whole_at(module.box.beside(side))
        ]
        self._axes = ground.axes.get(block.number)
        self._from_frame = first - ground.blocks.poses[self.frame].shift
        self._frame_m = ground.place_m(self.frame) + to_plan
        variances = ground.covariance(self.frame, self.frame)[:, 0, 0]
        self._reach_m = SEARCH_SIGMAS * math.sqrt(variances.max()) + SEARCH_M
        self._flown_m = [ground.place_m(m.view.frame) + to_plan for m in self.modules]

    def near_slots(self, plan: Plan) -> set[int]:
        return {slot for at in self._flown_m for slot in plan.within(at, self._reach_m)}

    def placements(self, plan: Plan) -> list[BlockPlacement]:
        scale = abs(self._axes.factor) if self._axes else TYPICAL_CELL_M
        if self.whole_count > 1 and plan.pitch_m:
            by_plan = plan.pitch_m / np.percentile(np.abs(self._steps[1 : self.whole_count]), 40)
            scale = by_plan if 1 / MAX_SCALE_CHANGE < by_plan / scale < MAX_SCALE_CHANGE else scale
        found = []
        for slot in plan.within(self._frame_m, self._reach_m + scale * abs(self._from_frame)):
            line = _line_at(plan, slot)
            turns = [quarter_turns(self._axes.factor / line)] if self._axes else SIDES
            found += [self._laid(plan, slot, scale * line * 1j**turn) for turn in turns]
        return [placement for placement in found if placement]

    def _laid(self, plan: Plan, first: int, factor: complex) -> BlockPlacement | None:
        half = SNAP_SHARE * self._size

        def slot_at(place: complex) -> int | None:
            slot = plan.nearest(place, max(half.real, half.imag) * abs(factor))
            miss = 0 if slot is None else (plan.places[slot] - place) / factor
            return slot if abs(miss.real) < half.real and abs(miss.imag) < half.imag else None

        slots: list[int | None] = [first]
        places, misfits = [complex(plan.places[first])], 0
        for at in range(1, len(self.modules)):
            place = places[self._parents[at]] + factor * self._steps[at]
            slots.append(slot := slot_at(place))
            places.append(place if slot is None else complex(plan.places[slot]))
            misfits += slot is None and at < self.whole_count
            if misfits > MAX_MISFITS:
                return None
        glowing, dark_sides = [], set()
        for at, step, glows in self._open_sides:
            slot = slot_at(places[at] + factor * step)
            if glows:
                glowing.append(slot)
            elif slot is not None:
                # A dark string in the midst of the block has several sides, and one cause.
                dark_sides.add(
                    None if self._encloses(self._points[at] + step) else quarter_turns(step)
                )
        slight = PART_MISFIT_COST * (slots.count(None) - misfits) + GLOW_COST * glowing.count(None)
        return BlockPlacement(
            slots,
            frozenset(slots[: self.whole_count]) - {None},
            frozenset(glowing),
            factor,
            misfits,
            min(slight, MISFIT_COST) + MISFIT_COST * misfits + DARK_COST * len(dark_sides),
            self._frame_m + factor * self._from_frame - places[0],
            float(plan.counting(np.array(places[: self.whole_count])).imag.mean()),
        )

    def _encloses(self, point: complex) -> bool:
        apart = self._points[: self.whole_count] - point
        axes = ((apart.real, self._size.real), (apart.imag, self._size.imag))
        return all(values.min() < size / 2 and values.max() > -size / 2 for values, size in axes)


def _line_at(plan: Plan, slot: int) -> complex:
    """The plant's direction, unless the table there stands another way."""
    step = plan.step_at(slot) or plan.line
    skew = cmath.phase(step / plan.line / 1j ** quarter_turns(step / plan.line))
    return plan.line if abs(skew) < math.radians(OTHER_LINE_DEG) else step / abs(step)
