"""Lays a survey's blocks on the plan, and labels those that fit in only one way.

A fix may be off by more than a module, but its error changes slowly. So the blocks are weighed
together, in the order flown: a table that fits in one way shows the error for the next.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from edge_app.survey.anchor import Anchor, GpsDrift, Offset, Path
from edge_app.survey.block import Block, BlockEntry
from edge_app.survey.plant.numbering import Numbering
from edge_app.survey.plant.placements import MISFIT_COST, NO_SLOT, BlockPlacement, Shape
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import FINE_STEP_M

SURE_MARGIN = 3.0
# A few modules fit in many places, so that odds alone would too often be wrong.
FEW_MODULES, SURE_MARGIN_OF_FEW = 6, 5.0
# A few modules on their own may have been counted twice, and must not oust their table.
NOT_IN_PLAN_COST, NOT_IN_PLAN_COST_OF_FEW = 20.0, 12.0
MAX_JUMP_COST = 12.0
DOUBLING_BACK_COST = 4.0
DOUBLING_BACK_M = 0.5
# After this long, the fixes' error is a new one.
FRESH_ERROR_S = 300.0
MAX_PLACEMENTS = 40
ROUNDS = 3
NO_ERROR = Offset(0, 0)


@dataclass
class Match(Numbering):
    slots: dict[BlockEntry, int] = field(default_factory=dict)
    axes: dict[BlockEntry, complex] = field(default_factory=dict)
    contested: set[int] = field(default_factory=set)
    """Places that modules without a label may stand at."""
    glowing: set[int | None] = field(default_factory=set)
    needless: set[BlockEntry] = field(default_factory=set)
    """Parts that tell nothing which the plan does not."""


@dataclass(frozen=True, eq=False)
class _Link:
    """One block in the chain. The last of its states is that it is not in the plan."""

    shape: Shape
    placements: list[BlockPlacement]
    costs: np.ndarray
    step_costs: np.ndarray
    """From each state of the block before to each of its own."""
    steps_across_m: np.ndarray

    @property
    def margin(self) -> float:
        return SURE_MARGIN_OF_FEW if self.shape.whole_count < FEW_MODULES else SURE_MARGIN


def match_plan(
    plan: Plan, blocks: list[Block], anchors: dict[Block, Anchor], drift: GpsDrift, to_plan: complex
) -> Match:
    chain: list[_Link] = []
    for block in blocks:
        if block.wholes and (path := Path.of(block)):
            shape = Shape(block, path)
            found = shape.placements(plan, anchors.get(block), to_plan, drift.error_m)
            chain.append(_link(shape, found, chain[-1] if chain else None, drift))
    firm = list(map(_sure, chain, _settle(chain, 0)))
    match, misfits = Match(), 0
    for link, odds, firm_state in zip(chain, _settle(chain, DOUBLING_BACK_COST), firm, strict=True):
        state = _sure(link, odds)
        if state is not None and not link.placements[state].misfits:
            _label(match, plan, link.shape, link.placements[state], state == firm_state)
            continue
        margin = link.margin + NOT_IN_PLAN_COST - link.costs[-1]
        likely = [each for each, cost in zip(link.placements, odds, strict=False) if cost < margin]
        match.contested.update(slot for each in likely for slot in each.slots.tolist())
        if not any(each.misfits == 0 for each in likely):
            match.contested.update(link.shape.near_slots)
        misfits += link.shape.whole_count * all(each.misfits for each in likely)
    _withdraw_shared(match)
    if match.slots and not match.contested:  # then the plan lists every module that lacks a result
        parts = (entry for block in blocks for entry in block.entries if not entry.view.complete)
        match.needless.update(part for part in parts if part not in match.slots)
    match.note_flight_order()
    if misfits:
        match.notes.append(
            f"{misfits} modules do not fit {plan.path.name}: it has no table of their shape where "
            "the fixes put them. Check its coordinates and counts."
        )
    return match


def _link(shape: Shape, found: list[BlockPlacement], last: _Link | None, drift: GpsDrift) -> _Link:
    times_s = shape.path.times_s
    seconds, weight = 0.0, 1.0
    if last:
        before_s = last.shape.path.times_s
        seconds = abs(times_s.mean() - before_s.mean()) + (times_s.std() + before_s.std()) / 2
        if abs(shape.path.step_m) < FINE_STEP_M and last.placements:
            weight = min(seconds / FRESH_ERROR_S, 1)

    def cost(each: BlockPlacement, weight: float = 1) -> float:
        return each.cost + weight * (each.fix_error.distance(NO_ERROR) / drift.error_m) ** 2 / 2

    found = sorted(found, key=cost)[:MAX_PLACEMENTS]
    earlier = last.placements if last else []
    step_costs, across_m = np.zeros((2, len(earlier) + 1, len(found) + 1))
    for i, first in enumerate(earlier):
        for j, second in enumerate(found):
            jump = first.fix_error.distance(second.fix_error) / drift.after(seconds)
            is_taken = not first.whole_slots.isdisjoint(second.whole_slots)
            step_costs[i, j] = min(jump**2 / 2, MAX_JUMP_COST) + 2 * MISFIT_COST * is_taken
            across_m[i, j] = second.across_m - first.across_m
    # After a block that is not in the plan, the fixes' error is unknown again.
    step_costs[-1, :-1] = [cost(each) - cost(each, weight) for each in found]
    not_in_plan = NOT_IN_PLAN_COST_OF_FEW if shape.whole_count < FEW_MODULES else NOT_IN_PLAN_COST
    costs = np.array([*(cost(each, weight) for each in found), not_in_plan])
    return _Link(shape, found, costs, step_costs, across_m)


def _settle(chain: list[_Link], doubling_back_cost: float) -> list[np.ndarray]:
    """For each block and state, how much dearer the best whole answer with it is than the best."""
    taken: dict[int, _Link] = {}
    odds: list[np.ndarray] = []
    for _ in range(ROUNDS):
        costs = [link.costs + _trespass(link, taken) for link in chain]
        sweeps = [_best_through(chain, costs, way, doubling_back_cost) for way in (1, -1)]
        odds = [np.minimum(*both) - np.minimum(*both).min() for both in zip(*sweeps, strict=True)]
        for link, state in zip(chain, map(_sure, chain, odds), strict=True):
            if state is not None:
                for slot in link.placements[state].whole_slots:
                    taken.setdefault(slot, link)
    return odds


def _trespass(link: _Link, taken: dict[int, _Link]) -> np.ndarray:
    is_on_another = [
        any(taken.get(slot, link) is not link for slot in each.whole_slots)
        for each in link.placements
    ]
    return MISFIT_COST * np.array([*is_on_another, False])


def _best_through(
    chain: list[_Link], costs: list[np.ndarray], way: int, doubling_back_cost: float
) -> list[np.ndarray]:
    steps = [
        link.step_costs + doubling_back_cost * (way * link.steps_across_m < -DOUBLING_BACK_M)
        for link in chain
    ]
    forwards = [np.zeros(1)]
    for step, cost in zip(steps, costs, strict=True):
        forwards.append((forwards[-1][:, None] + step).min(axis=0) + cost)
    totals, backwards = [], np.zeros(1)
    for step, cost, forward in zip(steps[::-1], costs[::-1], forwards[:0:-1], strict=True):
        totals.append(forward + backwards)
        backwards = (step + cost + backwards).min(axis=1)
    return totals[::-1]


def _sure(link: _Link, odds: np.ndarray) -> int | None:
    best = int(odds.argmin())
    return best if best < len(odds) - 1 and (odds < link.margin).sum() == 1 else None


def _label(
    match: Match, plan: Plan, shape: Shape, placement: BlockPlacement, is_firm: bool
) -> None:
    match.glowing |= placement.glowing
    for entry, slot in zip(shape.entries, placement.slots.tolist(), strict=True):
        if slot != NO_SLOT:
            address = plan.addresses[slot]
            if not entry.view.complete:
                address = replace(address, by="uncertain")
            elif not is_firm:
                address = replace(address, by="flight_order")
            match.addresses[entry] = address
            match.slots[entry], match.axes[entry] = slot, placement.axes


def _withdraw_shared(match: Match) -> None:
    """One label never names two whole modules."""
    wholes = Counter(slot for entry, slot in match.slots.items() if entry.view.complete)
    for entry, slot in list(match.slots.items()):
        if wholes[slot] > entry.view.complete:
            del match.addresses[entry], match.slots[entry]
            if entry.view.complete:
                match.contested.add(slot)
            else:
                match.needless.add(entry)
