"""A block's modules: those whose places among each other are known from the pictures alone."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from edge_app.survey.nearby import Nearby
from edge_app.survey.surround import is_lit
from edge_app.survey.views import FRAME_SHARE, SIDES, WIDTH_CELLS, Box, CountedModule

REACH_CELLS = 2.5 * WIDTH_CELLS
"""To the centre of any neighbour: a module is up to 13 cells long."""
SLIVER_SHARE = 0.15
"""Fewer of a module's cells do not show where the rest of it lies; one of six lines does."""


class Block:
    def __init__(self, modules: list[CountedModule]) -> None:
        self.number, self.modules = modules[0].block, modules
        self.wholes = [module for module in modules if module.view.complete]
        self._nearby: Nearby[CountedModule] = Nearby(REACH_CELLS)
        for module in modules:
            self._nearby.add(module.box.centre, module)

    def around(self, box: Box) -> list[CountedModule]:
        """All that may touch a box, and some more."""
        return list(self._nearby.around(box.centre, REACH_CELLS))

    def nearest(self, box: Box, count: int) -> list[CountedModule]:
        near = self._nearby.around(box.centre, 2 * REACH_CELLS)
        return sorted(near, key=lambda module: abs(module.box.centre - box.centre))[:count]

    def whole_at(self, box: Box) -> CountedModule | None:
        near = self._nearby.around(box.centre, WIDTH_CELLS)
        return next((m for m in near if m.view.complete and m.box.overlap(box) > 0.5), None)

    def centres(self) -> dict[CountedModule, complex]:
        """Of whole modules of the usual layout, and then of parts beside those as if whole."""
        layouts = Counter(module.view.cells for module in self.wholes)
        usual = max(layouts, key=lambda cells: (layouts[cells], cells), default=0)
        regular = {each: each.box.centre for each in self.wholes if each.view.cells == usual}
        centres = dict(regular)
        for part in self.modules:
            near = [other for other in self.around(part.box) if other in regular]
            if part not in regular and near and part.view.cells >= SLIVER_SHARE * usual:
                nearest = min(near, key=lambda other: abs(other.box.centre - part.box.centre))
                box = nearest.box._replace(centre=_completed(part.box, nearest.box))
                if not self._is_dark_at(box):
                    centres[part] = box.centre
        return centres

    def _is_dark_at(self, box: Box) -> bool:
        """Whether a neighbour was seen with the night there."""
        neighbours = ((side, self.whole_at(box.beside(side))) for side in SIDES)
        return any(each and is_lit(each.judged, side + 2) is False for side, each in neighbours)


def blocks_of(modules: Iterable[CountedModule]) -> list[Block]:
    """In the order in which they were met."""
    members = defaultdict(list)
    for module in modules:
        members[module.block].append(module)
    return [Block(members[number]) for number in sorted(members)]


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
