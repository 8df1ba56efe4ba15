"""Where each counted module stands: on the ground, and in the plant's rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from edge_app.results.findings import Address, Place, Unseen
from edge_app.sources.position.ground import LocalPlane
from edge_app.survey.anchor import anchor_blocks, measure_drift
from edge_app.survey.block import Block, BlockEntry
from edge_app.survey.plant.match import Match, match_plan
from edge_app.survey.plant.numbering import Numbering
from edge_app.survey.plant.plan import Plan
from edge_app.survey.plant.rows import number_rows
from edge_app.survey.shot import Box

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
        self,
        blocks: list[Block],
        plane: LocalPlane | None,
        plan: Plan | None,
        error_m: float,
        sources: dict[int, str] | None = None,
    ) -> None:
        self._sources = sources or {}
        self._plane, self._plan, self._error_m = plane, plan, error_m
        self._anchors = anchor_blocks(blocks)
        drift = measure_drift(self._anchors, error_m)
        self._match = Match()
        self._numbering: Numbering
        if plan and plane:
            to_plan = complex(*plan.plane.to_metres(plane.origin))
            self._numbering = self._match = match_plan(plan, blocks, self._anchors, drift, to_plan)
        elif plan:
            self._numbering = Numbering(notes=[NO_POSITIONS])
            self._match.contested.update(range(len(plan.places)))
        else:
            self._numbering = number_rows(blocks, self._anchors, drift)
        entries = (
            e
            for block in blocks
            for e in block.entries
            if e.failures or e not in self._match.needless
        )
        self._model = next((entry for entry in self._match.slots if entry.view.complete), None)
        self.entries = sorted(entries, key=self._order)
        """Row by row, then those without a number as they were met."""

    def address(self, entry: BlockEntry) -> Address | None:
        return self._numbering.addresses.get(entry)

    def failed_in(self, entry: BlockEntry) -> tuple[str, ...]:
        """The frames in which a module failed whole, unless its judged view fails too."""
        if (entry.view.frame, entry.view.index) in entry.failures:
            return ()
        return tuple(dict.fromkeys(self._sources[frame] for frame, _ in sorted(entry.failures)))

    def place(self, entry: BlockEntry) -> Place | None:
        """None where only the camera's is known."""
        if self._plan and entry in self._match.slots:
            return self._in_plan(self._plan, self._match.slots[entry], entry)
        anchor = self._anchors.get(entry.block) if entry.block else None
        if not (anchor and anchor.places_modules and self._plane):
            return None
        error_m = round(self._error_m + abs(anchor.offset.play), 1)
        return _place(self._plane, anchor.to_ground(entry.box.corners), error_m)

    def unseen(self) -> Iterator[Unseen]:
        """The plan's modules that no counted module was matched with."""
        if not (plan := self._plan):
            return
        seen = set(self._match.slots.values())
        slots = (slot for slot in range(len(plan.places)) if slot not in seen)
        for slot in sorted(slots, key=lambda slot: plan.addresses[slot].order):
            about = plan.addresses[slot], self._in_plan(plan, slot, None)
            if slot in self._match.contested:
                yield Unseen(*about, "not_matched")
            else:
                yield Unseen(*about, "lit" if slot in self._match.glowing else "never_seen")

    def notes(self) -> list[str]:
        notes = [WRONG_HEADING] * any(each.contradicts_heading for each in self._anchors.values())
        wholes = [self.address(entry) for entry in self.entries if entry.view.complete]
        unnumbered = sum(not (address and address.position) for address in wholes)
        if unnumbered and self._plane and (self._plan or len(wholes) > 1):
            missing = "label" if self._plan else "position in a row"
            notes.append(AMBIGUOUS.format(unnumbered, len(wholes), missing))
        notes += self._numbering.notes
        disputed = [
            f"{self.address(entry) or 'the module'} in {sources[0]}"
            for entry in self.entries
            if (sources := self.failed_in(entry))
        ]
        return notes + [DISPUTED.format(len(disputed), "; ".join(disputed))] * bool(disputed)

    def _in_plan(self, plan: Plan, slot: int, like: BlockEntry | None) -> Place:
        centre = complex(plan.places[slot])
        if not (like := like if like and like.view.complete else self._model):
            corners = Box(0, plan.pitch_m * 0.9, plan.pitch_m * 0.9).corners * plan.line
        else:
            corners = like.box._replace(centre=0).corners * self._match.axes[like]
        return _place(plan.plane, centre + corners, None)

    def _order(self, entry: BlockEntry) -> tuple[object, ...]:
        address = self.address(entry)
        return (address is None, address.order if address else (), entry.first_seen)


def _place(plane: LocalPlane, corners: np.ndarray, error_m: float | None) -> Place:
    centre, *outline = (
        plane.to_degrees(np.array([point.real, point.imag])) for point in (corners.mean(), *corners)
    )
    return Place(centre, "module", tuple(outline), error_m)
