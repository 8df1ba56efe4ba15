"""What a reader is shown first, gathered as a report's parts go by."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge_app.record import Position, PowerLoss
from edge_app.report import words
from edge_app.results.explain import explain
from edge_app.results.findings import Address, Finding, Place, Retake, Unseen
from edge_app.sources.position.ground import LocalPlane

MAX_LISTED = 300


@dataclass(frozen=True)
class MapShape:
    """One module on the plant's map."""

    place: Place
    colour: str
    row: int | None
    letter: str = ""


def outlines_m(shapes: Sequence[MapShape]) -> list[np.ndarray]:
    """Each one's corners, or else its centre, in metres east and north of the first."""
    plane = LocalPlane(Position(*shapes[0].place.centre[::-1]))
    outlines = (shape.place.outline or (shape.place.centre,) for shape in shapes)
    return [
        np.array([plane.to_metres(Position(*point[::-1])) for point in each]) for each in outlines
    ]


@dataclass(frozen=True)
class Line:
    """One module in a list."""

    name: str
    key: str
    where: str
    serial: str | None
    grade: str
    loss: PowerLoss | None
    why: str

    @property
    def urgency(self) -> tuple[float, int]:
        """Lower is more urgent. For an unknown loss, the grade stands in, by judgement."""
        unknown_pct = {"D": 10, "C": 3}.get(self.grade, 0)
        return -(self.loss.pct if self.loss else unknown_pct), -ord(self.grade)


@dataclass
class Run:
    """Neighbours in a row that were never seen, as a string without current leaves them."""

    first: Address
    last: Address
    finding: str
    count: int = 1

    @property
    def labels(self) -> str:
        return " to ".join(dict.fromkeys((str(self.first.label), str(self.last.label))))

    @property
    def where(self) -> str:
        if self.count == 1:
            return f"row {self.first.row}, position {self.first.position}"
        return f"row {self.first.row}, positions {self.first.position} to {self.last.position}"


@dataclass
class Highlights:
    """The lists hold at most MAX_LISTED each."""

    failed: list[Line] = field(default_factory=list)
    to_review: list[Line] = field(default_factory=list)
    retakes: list[Retake] = field(default_factory=list)
    unseen: list[Run] = field(default_factory=list)
    shapes: list[MapShape] = field(default_factory=list)

    def add_finding(self, name: str, finding: Finding) -> None:
        module = finding.module
        lines = {"fail": self.failed, "review": self.to_review}.get(module.outcome)
        if lines is not None:
            why = " ".join(dict.fromkeys((explain(module), *finding.remarks)))
            named = (name, finding.key, finding.where, finding.serial)
            line = Line(*named, module.grade, module.power_loss, why)
            bisect.insort(lines, line, key=lambda each: each.urgency)
            del lines[MAX_LISTED:]
        letter = module.grade if module.outcome == "fail" else ""
        self._add_shape(finding.place, colour_of(finding), finding.address, letter)

    def add_retake(self, retake: Retake) -> None:
        if not retake.is_covered and len(self.retakes) < MAX_LISTED:
            self.retakes.append(retake)

    def add_unseen(self, unseen: Unseen) -> None:
        address, last = unseen.address, self.unseen[-1] if self.unseen else None
        finding = words.unseen_words(unseen.what, unseen.was_flown_over)
        follows = last and address.order == (last.last.row, (last.last.position or 0) + 1)
        if last and follows and last.finding == finding:
            last.last, last.count = address, last.count + 1
        elif len(self.unseen) < MAX_LISTED:
            self.unseen.append(Run(address, address, finding))
        if unseen.what == "never_seen":
            self._add_shape(unseen.place, words.UNSEEN_COLOUR, address)

    def _add_shape(
        self, place: Place | None, colour: str, address: Address | None, letter: str = ""
    ) -> None:
        if place:
            row = address.row if address else None
            self.shapes.append(MapShape(place, colour, row, letter))


def colour_of(finding: Finding) -> str:
    loss = finding.module.power_loss
    if finding.module.outcome == "retake":
        return words.RETAKE_COLOUR
    return words.loss_colour(loss.pct) if loss else words.UNKNOWN_COLOUR
