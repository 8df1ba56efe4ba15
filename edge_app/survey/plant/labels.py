"""With a plan: labels the blocks that fit it in only one way.

A fix may be off by more than a module, but its error changes slowly, so a table that fits in one
way shows the error for the next. The blocks are a hidden Markov chain in the order flown, whose
states are their placements. The min-sum algorithm gives each state's cost against the best answer.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from edge_app.results.identity.odds import SURE
from edge_app.survey.block import Block
from edge_app.survey.plant.numbering import Numbering
from edge_app.survey.plant.placements import MISFIT_COST, BlockPlacement, Shape
from edge_app.survey.plant.plan import Plan
from edge_app.survey.solving.ground import Ground
from edge_app.survey.views import CountedModule

FEW_MODULES, SURE_OF_FEW = 6, 5.0
"""A few modules fit in many places, so that the usual margin would too often be wrong."""
NOT_IN_PLAN_COST, NOT_IN_PLAN_COST_OF_FEW = 20.0, 12.0
"""A few modules on their own may have been counted twice, and must not oust their table."""
MAX_JUMP_COST = 12.0
DOUBLING_BACK_COST, DOUBLING_BACK_M = 4.0, 0.5
PLAN_ERROR_M = 0.2
MAX_PLACEMENTS, ROUNDS = 40, 3


@dataclass
class Labelling(Numbering):
    slots: dict[CountedModule, int] = field(default_factory=dict)
    factors: dict[CountedModule, complex] = field(default_factory=dict)
    contested: set[int | None] = field(default_factory=set)
    """Places that modules without a label may stand at."""
    glowing: set[int | None] = field(default_factory=set)
    needless: set[CountedModule] = field(default_factory=set)
    """Parts that tell nothing which the plan does not."""


@dataclass(frozen=True, eq=False)
class _ChainedBlock:
    """The last of its states is that it is not in the plan."""

    shape: Shape
    placements: list[BlockPlacement]
    costs: np.ndarray
    step_costs: np.ndarray
    """From each state of the block before to each of its own."""
    steps_across_m: np.ndarray

    @property
    def margin(self) -> float:
        return SURE_OF_FEW if self.shape.whole_count < FEW_MODULES else SURE

    def sure_state(self, costs: np.ndarray) -> int | None:
        best = int(costs.argmin())
        return best if best < len(costs) - 1 and (costs < self.margin).sum() == 1 else None


def label_blocks(plan: Plan, blocks: list[Block], ground: Ground, to_plan: complex) -> Labelling:
    """`to_plan` takes the survey's metres to the plan's."""
    shapes = [Shape(b, ground, to_plan) for b in blocks if b.wholes and b.number in ground.flown]
    found = {shape: shape.placements(plan) for shape in shapes}
    by_flight_order = set()
    # First without the blocks of a few modules, which would part one table from the next.
    for some in ([shape for shape in shapes if shape.whole_count >= FEW_MODULES], shapes):
        chain: list[_ChainedBlock] = []
        for shape in some:
            chain.append(_chained(shape, found[shape], chain[-1] if chain else None, ground))
        margins = _settle(chain, DOUBLING_BACK_COST)
        for each, costs, in_any_order in zip(chain, margins, _settle(chain, 0), strict=True):
            if (state := each.sure_state(costs)) is not None:
                found[each.shape] = [each.placements[state]]
                if state != each.sure_state(in_any_order):
                    by_flight_order.add(each.shape)
    labelling, misfits = Labelling(), 0
    for each, costs in zip(chain, margins, strict=True):
        state = each.sure_state(costs)
        if state is not None and not each.placements[state].misfits:
            is_firm = each.shape not in by_flight_order
            _label(labelling, plan, each.shape, each.placements[state], is_firm)
            continue
        margin = each.margin + NOT_IN_PLAN_COST - each.costs[-1]
        likely = [way for way, cost in zip(each.placements, costs, strict=False) if cost < margin]
        labelling.contested.update(slot for way in likely for slot in way.slots)
        if all(way.misfits for way in likely):
            labelling.contested.update(each.shape.near_slots(plan))
            misfits += each.shape.whole_count
    _withdraw_shared(labelling)
    if labelling.slots and not labelling.contested:  # then the plan lists all that lack a result
        parts = (m for block in blocks for m in block.modules if not m.view.complete)
        labelling.needless.update(part for part in parts if part not in labelling.slots)
    labelling.note_flight_order()
    if misfits:
        labelling.notes.append(
            f"{misfits} modules do not fit {plan.path.name}: it has no table of their shape where "
            "the fixes put them. Check its coordinates and counts."
        )
    return labelling


def _chained(
    shape: Shape, found: list[BlockPlacement], last: _ChainedBlock | None, ground: Ground
) -> _ChainedBlock:
    """A placement's error costs by its normal distribution, given the error of the block before."""
    covariance = ground.covariance(last.shape.frame if last else shape.frame, shape.frame)
    (before, both), (_, own) = np.moveaxis(covariance + PLAN_ERROR_M**2 * np.eye(2), 0, 2)

    def errors_m(placements: list[BlockPlacement]) -> np.ndarray:
        return np.reshape([(way.error_m.real, way.error_m.imag) for way in placements], (-1, 2))

    alone = (errors_m(found) ** 2 / own).sum(axis=1) / 2
    kept = np.argsort(alone + [way.cost for way in found], kind="stable")[:MAX_PLACEMENTS]
    found, earlier = [found[at] for at in kept], last.placements if last else []
    step_costs, across_m = np.zeros((2, len(earlier) + 1, len(found) + 1))
    step_costs[-1, :-1] = alone[kept]
    jumps_m = errors_m(found) - errors_m(earlier)[:, None] * both / before
    jumps = (jumps_m**2 / (own - both**2 / before)).sum(axis=2) / 2
    step_costs[:-1, :-1] = np.minimum(jumps, alone[kept] + MAX_JUMP_COST)
    for i, first in enumerate(earlier):
        for j, second in enumerate(found):
            step_costs[i, j] += 2 * MISFIT_COST * bool(first.whole_slots & second.whole_slots)
            across_m[i, j] = second.across_m - first.across_m
    not_in_plan = NOT_IN_PLAN_COST_OF_FEW if shape.whole_count < FEW_MODULES else NOT_IN_PLAN_COST
    costs = np.array([*(way.cost for way in found), not_in_plan])
    return _ChainedBlock(shape, found, costs, step_costs, across_m)


def _settle(chain: list[_ChainedBlock], doubling_back_cost: float) -> list[np.ndarray]:
    """For each block and state, how much dearer the best whole answer with it is than the best.

    The places of blocks that are sure in one round are dearer for the others in the next.
    """
    owners: dict[int | None, _ChainedBlock] = {}
    margins: list[np.ndarray] = []
    for _ in range(ROUNDS):
        costs = [each.costs + _trespass(each, owners) for each in chain]
        sweeps = [_min_sum(chain, costs, way, doubling_back_cost) for way in (1, -1)]
        margins = [np.minimum(*both) - np.min(both) for both in zip(*sweeps, strict=True)]
        for each, own in zip(chain, margins, strict=True):
            if (state := each.sure_state(own)) is not None:
                for slot in each.placements[state].whole_slots:
                    owners.setdefault(slot, each)
    return margins


def _trespass(block: _ChainedBlock, owners: dict[int | None, _ChainedBlock]) -> np.ndarray:
    is_on_another = [
        any(owners.get(slot, block) is not block for slot in way.whole_slots)
        for way in block.placements
    ]
    return MISFIT_COST * np.array([*is_on_another, False])


def _min_sum(
    chain: list[_ChainedBlock], costs: list[np.ndarray], way: int, doubling_back_cost: float
) -> list[np.ndarray]:
    """For a pilot who works across the rows in one `way`, 1 or -1."""
    steps = [
        each.step_costs + doubling_back_cost * (way * each.steps_across_m < -DOUBLING_BACK_M)
        for each in chain
    ]
    forwards = [np.zeros(1)]
    for step, cost in zip(steps, costs, strict=True):
        forwards.append((forwards[-1][:, None] + step).min(axis=0) + cost)
    totals, backwards = [], np.zeros(1)
    for step, cost, forward in zip(steps[::-1], costs[::-1], forwards[:0:-1], strict=True):
        totals.append(forward + backwards)
        backwards = (step + cost + backwards).min(axis=1)
    return totals[::-1]


def _label(
    labelling: Labelling, plan: Plan, shape: Shape, placement: BlockPlacement, is_firm: bool
) -> None:
    labelling.glowing |= placement.glowing
    for module, slot in zip(shape.modules, placement.slots, strict=True):
        if slot is not None:
            by = "uncertain" if not module.view.complete else "plan" if is_firm else "flight_order"
            labelling.addresses[module] = replace(plan.addresses[slot], by=by)
            labelling.slots[module], labelling.factors[module] = slot, placement.factor


def _withdraw_shared(labelling: Labelling) -> None:
    """One label never names two whole modules."""
    wholes = Counter(slot for module, slot in labelling.slots.items() if module.view.complete)
    for module, slot in list(labelling.slots.items()):
        if wholes[slot] > module.view.complete:
            del labelling.addresses[module], labelling.slots[module]
            if module.view.complete:
                labelling.contested.add(slot)
            else:
                labelling.needless.add(module)
