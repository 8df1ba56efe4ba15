"""A block: modules whose places among each other are known from the pictures alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from edge_app.survey.fingerprint import Fingerprint, ViewLikeness
from edge_app.survey.motion import STILL_MISS
from edge_app.survey.nearby import Nearby
from edge_app.survey.odometer import Waypoint
from edge_app.survey.shot import FRAME_SHARE, Box
from edge_app.survey.surround import is_lit

SAME_PLACE_OVERLAP = 0.5
PART_OVERLAP = 0.3
CELL_SIZE_SLACK = 0.15
TELLING_SHARE, SLIGHT_CELLS = 0.4, 0.7
# A module is up to 13 cells long.
NEIGHBOURHOOD_CELLS = 14


@dataclass(frozen=True, eq=False)
class View:
    """The sighting that a module is judged from."""

    frame: int
    index: int
    complete: bool
    sharpness: float
    shape: tuple[int, int]
    surround: np.ndarray
    waypoint: Waypoint
    """Its frame's, as the tracker laid it out."""
    ground_m: complex | None
    """Where that frame alone puts it, or else the camera."""

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]


@dataclass(eq=False)
class BlockEntry:
    """One module."""

    view: View
    box: Box
    views: int
    first_seen: tuple[int, int]
    passes: tuple[tuple[int, int], ...]
    """The first and last frame of each of its tracks."""
    turns: int = 0
    """Quarters anticlockwise, from its view to its block."""
    block: Block | None = None
    joined_to: BlockEntry | None = None
    failures: tuple[tuple[int, int], ...] = ()
    """(frame, index) of each whole view that failed."""

    @property
    def current(self) -> BlockEntry:
        return self.joined_to.current if self.joined_to else self

    @property
    def width(self) -> float:
        return min(self.box.width, self.box.height)

    def cell_size(self, turns: int = 0) -> complex:
        rows, cols = self.view.shape[:: -1 if self.turns % 2 else 1]
        size = complex(self.box.width / cols, self.box.height / rows)
        return complex(size.imag, size.real) if turns % 2 else size

    def has_cells_of(self, other: BlockEntry, turns: int = 0) -> bool:
        return abs(self.cell_size() - other.cell_size(turns)) < CELL_SIZE_SLACK

    def is_lit(self, side: int) -> bool | None:
        """Beyond a side, as it lies in its block."""
        return is_lit(self.view.surround, side - self.turns)

    def take(self, other: BlockEntry) -> None:
        if _merit(other) > _merit(self):
            self.view, self.turns, self.box = other.view, other.turns, other.box
        self.views += other.views
        self.first_seen = min(self.first_seen, other.first_seen)
        self.passes += other.passes
        self.failures += other.failures
        other.joined_to = self


def _merit(entry: BlockEntry) -> tuple[bool, int, float]:
    return entry.view.complete, entry.view.cells, entry.view.sharpness


Fingerprints = Callable[[View, int], Fingerprint]
"""Gives a view's, turned by some quarters."""


def compare(
    fingerprints: Fingerprints, known: BlockEntry, new: BlockEntry, turns: int = 0
) -> tuple[ViewLikeness, complex]:
    """How alike two entries are, and where that puts the new one's centre in the known's block."""
    first = fingerprints(known.view, known.turns)
    second = fingerprints(new.view, (new.turns + turns) % 4)
    # A part may be cut on both sides.
    offsets = first.flush_offsets(second) if first.shape == second.shape else first.offsets(second)
    found = [(first.likeness(second, offset), offset) for offset in offsets]
    likeness, (row, col) = max(found, key=lambda each: (each[0].is_same, each[0].value))
    cell = known.cell_size()
    right = (col + (second.shape[1] - first.shape[1]) / 2) * cell.real
    down = (row + (second.shape[0] - first.shape[0]) / 2) * cell.imag
    return likeness, known.box.centre + complex(right, -down)


class Block:
    def __init__(self, fingerprints: Fingerprints, number: int) -> None:
        self.number = number
        self.entries: list[BlockEntry] = []
        self.waypoints: list[Waypoint] = []
        self._fingerprints = fingerprints
        self._nearby: Nearby[BlockEntry] = Nearby(NEIGHBOURHOOD_CELLS)

    @property
    def wholes(self) -> list[BlockEntry]:
        return [entry for entry in self.entries if entry.view.complete]

    def around(self, point: complex) -> list[BlockEntry]:
        near = self._nearby.around(point, NEIGHBOURHOOD_CELLS)
        return list(dict.fromkeys(entry for entry in near if entry.joined_to is None))

    def lay(
        self, items: Iterable[BlockEntry | Waypoint], turns: int = 0, shift: complex = 0
    ) -> None:
        """Add things that follow each other. Each module known again corrects the shift."""
        for item in items:
            if isinstance(item, Waypoint):
                self.waypoints.append(item.moved(turns, shift))
                continue
            item.box, item.turns = item.box.moved(turns, shift), (item.turns + turns) % 4
            item.block = self
            known, correction = self._same_as(item)
            shift += correction
            item.box = item.box.moved(0, correction)
            if known:
                known.take(item)
            else:
                self.entries.append(item)
            self._nearby.add((known or item).box.centre, known or item)

    def merge(self, meeting: BlockEntry, turns: int, shift: complex) -> None:
        """With another block, which is moved so. The smaller of the two goes into the larger."""
        small, large, start = meeting.block, self, meeting.box.centre
        assert small
        if len(small.entries) > len(large.entries):
            small, large, start = large, small, start * 1j**turns + shift
            turns, shift = -turns % 4, -shift / 1j**turns
        large.lay(small.waypoints, turns, shift)
        # Outwards from where they meet, so that each correction serves the next module.
        centres = np.array([entry.box.centre for entry in small.entries]) - start
        along = centres.real if np.ptp(centres.real) > np.ptp(centres.imag) else centres.imag
        order = np.argsort(np.abs(along), kind="stable")
        for side in (along >= 0, along < 0):
            large.lay((small.entries[at] for at in order if side[at]), turns, shift)

    def would_collide(self, other: Block, turns: int, shift: complex) -> bool:
        """Whether moving another block so would put two different modules in one place."""
        if len(other.entries) > len(self.entries):
            return other.would_collide(self, -turns % 4, -shift / 1j**turns)
        for new in other.wholes:
            known = self.whole_at(new.box.moved(turns, shift))
            if known and not compare(self._fingerprints, known, new, turns)[0].is_same:
                return True
        return False

    def beside(self, entry: BlockEntry, side: int) -> BlockEntry | None:
        return self.whole_at(entry.box.beside(side))

    def drop_fragments(self) -> None:
        """Parts and small misreadings that lie on a module which was later seen whole."""
        for entry in self.entries:
            for other in self.around(entry.box.centre):
                is_less = not entry.view.complete or entry.view.cells < other.view.cells
                is_on = other.box.overlap(entry.box) > PART_OVERLAP
                if other.view.complete and is_less and is_on and entry.joined_to is None:
                    other.take(entry)
        self.entries = [entry for entry in self.entries if entry.joined_to is None]

    def module_centres(self) -> dict[BlockEntry, complex]:
        """For whole modules of the usual kind, and for parts beside them as if whole."""
        wholes = self.wholes
        if not wholes:
            return {}
        usual = Counter(entry.view.cells for entry in wholes).most_common(1)[0][0]
        regular = {entry: entry.box.centre for entry in wholes if entry.view.cells == usual}
        centres = dict(regular)
        for part in self.entries:
            near = [other for other in self.around(part.box.centre) if other in regular]
            if part not in regular and near:
                nearest = min(near, key=lambda other: abs(other.box.centre - part.box.centre))
                if nearest.has_cells_of(part):
                    centres[part] = _completed(part.box, nearest.box)
        return centres

    def whole_at(self, box: Box) -> BlockEntry | None:
        wholes = (entry for entry in self.around(box.centre) if entry.view.complete)
        return next((e for e in wholes if e.box.overlap(box) > SAME_PLACE_OVERLAP), None)

    def _same_as(self, new: BlockEntry) -> tuple[BlockEntry | None, complex]:
        best: tuple[float, BlockEntry | None, complex] = (0, None, 0)
        for known in self.around(new.box.centre):
            shared = known.box.overlap(new.box)
            are_whole = known.view.complete and new.view.complete
            if not shared or (are_whole and _were_together(known, new)):
                continue
            likeness, centre = compare(self._fingerprints, known, new)
            correction = centre - new.box.centre
            width = max(known.width, new.width)
            is_recognised = likeness.is_same and abs(correction) < STILL_MISS * width
            # A part's grid may be wrong, and its grain with it.
            is_other = likeness.is_other and are_whole and known.view.cells == new.view.cells
            if is_recognised or (shared > SAME_PLACE_OVERLAP and not is_other):
                fit = shared + is_recognised + known.view.complete
                # A few cells may agree by chance, somewhere on a whole module.
                fewer, more = sorted((known.view.cells, new.view.cells))
                is_exact = is_recognised and (known.view.complete or new.view.complete)
                is_exact &= fewer >= TELLING_SHARE * more or abs(correction) < SLIGHT_CELLS
                best = max(best, (fit, known, correction if is_exact else 0), key=lambda b: b[0])
        return best[1:]


def _were_together(known: BlockEntry, new: BlockEntry) -> bool:
    return any(a <= d and c <= b for a, b in known.passes for c, d in new.passes)


def _completed(part: Box, neighbour: Box) -> complex:
    """The centre of the module that a part is of, as near as can be in line with its neighbour."""
    apart = part.centre - neighbour.centre
    shifts = []
    for distance, whole, seen in (
        (apart.real, neighbour.width, part.width),
        (apart.imag, neighbour.height, part.height),
    ):
        in_line = round(distance / (FRAME_SHARE * whole)) * FRAME_SHARE * whole
        unseen = max(whole - seen, 0) / 2
        shifts.append(float(np.clip(in_line - distance, -unseen, unseen)))
    return part.centre + complex(*shifts)
