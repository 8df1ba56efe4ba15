"""Where each counted module stands: on the ground, and in the plant's rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from edge_app.results.findings import Address, Place, Unseen
from edge_app.sources.position.ground import LocalPlane
from edge_app.survey.block import Block
from edge_app.survey.plant.labels import Labelling, label_blocks
from edge_app.survey.plant.numbering import Numbering
from edge_app.survey.plant.plan import Plan
from edge_app.survey.plant.rows import number_rows
from edge_app.survey.solving.ground import Ground
from edge_app.survey.views import Box, CountedModule

WRONG_HEADING = (
    "The noted heading, height or field of view does not agree with the way that the drone flew, "
    "so modules were placed by that way instead."
)
AMBIGUOUS = (
    "{} of the {} whole modules have no {}, since the fixes and the overlap of the pictures allow "
    "more than one answer. They are listed by their frame and coordinates."
)
DISPUTED = (
    "{} of the modules failed in another picture than the sharpest, which they are judged from. "
    "Look at {}."
)
NO_POSITIONS = "The frames have no positions, so the plan cannot be used."


class PlantLayout:
    def __init__(
        self, blocks: list[Block], ground: Ground, plane: LocalPlane | None, plan: Plan | None
    ) -> None:
        self._ground, self._plane, self._plan = ground, plane, plan
        self._labelling = Labelling()
        self._numbering: Numbering
        if plan and plane:
            to_plan = complex(*plan.plane.to_metres(plane.origin))
            self._numbering = self._labelling = label_blocks(plan, blocks, ground, to_plan)
        elif plan:
            self._numbering = Numbering(notes=[NO_POSITIONS])
            self._labelling.contested.update(range(len(plan.places)))
        else:
            self._numbering = number_rows(blocks, ground)
        modules = (
            e
            for block in blocks
            for e in block.modules
            if e.failures or e not in self._labelling.needless
        )
        self._model = next(
            (module for module in self._labelling.slots if module.view.complete), None
        )
        self.modules = sorted(modules, key=self._order)
        """Row by row, then those without a number as they were met."""

    def address(self, module: CountedModule) -> Address | None:
        return self._numbering.addresses.get(module)

    def failed_in(self, module: CountedModule) -> tuple[str, ...]:
        """The frames in which a module failed whole, unless its judged view fails too."""
        if (module.view.frame, module.view.index) in module.failures:
            return ()
        return tuple(
            dict.fromkeys(
                self._ground.waypoints[frame].source for frame, _ in sorted(module.failures)
            )
        )

    def place(self, module: CountedModule) -> Place | None:
        """None where only the camera's is known."""
        if self._plan and module in self._labelling.slots:
            return self._in_plan(self._plan, self._labelling.slots[module], module)
        axes = self._ground.axes.get(module.block)
        if not (axes and axes.places_modules and self._plane):
            return None
        error_m = round(self._ground.error_of_block_m(module.block), 1)
        return _place(self._plane, self._ground.to_ground(module, module.box.corners), error_m)

    def unseen(self) -> Iterator[Unseen]:
        """The plan's modules that no counted module was matched with."""
        if not (plan := self._plan):
            return
        seen = set(self._labelling.slots.values())
        slots = (slot for slot in range(len(plan.places)) if slot not in seen)
        for slot in sorted(slots, key=lambda slot: plan.addresses[slot].order):
            about = plan.addresses[slot], self._in_plan(plan, slot, None)
            if slot in self._labelling.contested:
                yield Unseen(*about, "not_matched")
            else:
                yield Unseen(*about, "lit" if slot in self._labelling.glowing else "never_seen")

    def notes(self) -> list[str]:
        notes = [WRONG_HEADING] * any(
            each.contradicts_heading for each in self._ground.axes.values()
        )
        wholes = [self.address(module) for module in self.modules if module.view.complete]
        unnumbered = sum(not (address and address.position) for address in wholes)
        if unnumbered and self._plane and (self._plan or len(wholes) > 1):
            missing = "label" if self._plan else "position in a row"
            notes.append(AMBIGUOUS.format(unnumbered, len(wholes), missing))
        notes += self._numbering.notes
        disputed = [
            f"{self.address(module) or 'the module'} in {sources[0]}"
            for module in self.modules
            if (sources := self.failed_in(module))
        ]
        return notes + [DISPUTED.format(len(disputed), "; ".join(disputed))] * bool(disputed)

    def _in_plan(self, plan: Plan, slot: int, like: CountedModule | None) -> Place:
        centre = complex(plan.places[slot])
        if not (like := like if like and like.view.complete else self._model):
            corners = Box(0, plan.pitch_m * 0.9, plan.pitch_m * 0.9).corners * plan.line
        else:
            corners = like.box._replace(centre=0).corners * self._labelling.factors[like]
        return _place(plan.plane, centre + corners, None)

    def _order(self, module: CountedModule) -> tuple[object, ...]:
        address = self.address(module)
        return (address is None, address.order if address else (), module.first_seen)


def _place(plane: LocalPlane, corners: np.ndarray, error_m: float | None) -> Place:
    centre, *outline = (
        plane.to_degrees(np.array([point.real, point.imag])) for point in (corners.mean(), *corners)
    )
    return Place(centre, "module", tuple(outline), error_m)
