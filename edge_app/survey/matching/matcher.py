"""What the pictures say for one way of laying some views on others, as log odds.

The grain's odds are fitted; see `results.identity`. They are bounded here by how often a fit's
premise fails. Those rates are judgements, checked on composed flights.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge_app.results.identity.grain import Grain
from edge_app.results.identity.likeness import Likeness, has_changed_cell
from edge_app.results.identity.odds import SURE
from edge_app.results.identity.placing import Offset, Placing, shared_cells
from edge_app.survey.matching.rectify import CELL_SIZE_SLACK
from edge_app.survey.surround import odds_of_surroundings
from edge_app.survey.views import WIDTH_CELLS, Laid, Link, Pose, View

TWIN_RATE = 0.002
"""The least share of modules that look just like a given one."""
MISREAD_RATES = {True: 0.002, False: 0.1}
"""How often a grid is wrong, which makes a module unlike itself: of two whole views, and else."""
UNLIKE = -1.0
"""The log odds below which two views are kept apart, even if they lie in one place."""
SEARCH_COST = 2.0
"""Log odds off an offset that no edges of modules give, since one of many agrees by chance."""
SNAP_CELLS = 0.3 * WIDTH_CELLS
"""How far perspective can put a view from where the frame's affine map has it."""
SAME_PLACE = 0.5
"""The overlap from which two boxes are one module's."""
HELD = 400

Grains = Callable[[int, int], Grain]
"""Gives the grain of a frame's module, which is too large to be held for a whole plant."""
TwinRates = Callable[[View], float]
"""Gives the share of the modules around a view that are seen to look just like it."""


class Fit(NamedTuple):
    """One way in which two views can be one module."""

    shift: complex
    """What brings the second's cells on the first's, in the plane of the first's frame."""
    log_odds: float
    cells: int
    has_changed: bool


class Pairing(NamedTuple):
    known: Laid
    new: Laid
    fit: Fit

    @property
    def pose(self) -> Pose:
        """Of the new view's frame, in the plane of the known view's frame."""
        return Pose((self.new.pose.turns - self.known.pose.turns) % 4, self.fit.shift)

    @property
    def correction(self) -> complex:
        """How far the new view has to move from where it was laid."""
        return self.known.pose(self.fit.shift) - self.new.pose.shift

    @property
    def link(self) -> Link:
        """A sliver at the frame's edge is the more distorted, and plain cells may be miscounted."""
        error_cells = (0.1 if self.fit.log_odds > SURE else 0.3) + WIDTH_CELLS / self.fit.cells
        return Link(self.known.view.frame, self.new.view.frame, self.pose, error_cells)


@dataclass(frozen=True, eq=False)
class Overlay:
    pose: Pose
    """Takes the new views into the plane of the known ones."""
    log_odds: float
    pairings: list[Pairing]


class Matcher:
    def __init__(self, grains: Grains) -> None:
        self._grains = grains
        self._grain = lru_cache(HELD)(self._turned_grain)
        self._fits = lru_cache(16 * HELD)(self._all_fits)

    def fits(self, known: Laid, new: Laid) -> list[Fit]:
        return self._fits(known.view, new.view, (new.pose.turns - known.pose.turns) % 4)

    def are_alike(self, known: Laid, new: Laid) -> bool:
        """So much that only their being twins could make them two modules."""
        return any(fit.log_odds > -math.log(TWIN_RATE) for fit in self.fits(known, new))

    def overlay(
        self, known: Sequence[Laid], new: Sequence[Laid], pose: Pose, twins: TwinRates
    ) -> Overlay:
        """Each new view counts once, by the known view under it that suits it best."""
        log_odds, pairings = 0.0, []
        for each in new:
            each = each.moved(pose)
            under = [other for other in known if other.box.overlap(each.box) > 0]
            found = [said for other in under if (said := self._said_by(other, each, twins))]
            if found:
                odds, pairing = max(found, key=lambda said: said[0])
                log_odds += odds
                pairings += [pairing] if pairing and odds > UNLIKE else []
        if pairings:
            weights = [pairing.link.error_cells**-2 for pairing in pairings]
            moves = sum(w * each.correction for w, each in zip(weights, pairings, strict=True))
            pose = Pose(pose.turns, pose.shift + moves / sum(weights))
        return Overlay(pose, log_odds, pairings)

    def _said_by(
        self, known: Laid, new: Laid, twins: TwinRates
    ) -> tuple[float, Pairing | None] | None:
        pairings = [Pairing(known, new, fit) for fit in self.fits(known, new)]
        near = [each for each in pairings if abs(each.correction) < SNAP_CELLS]
        if not near:  # two parts may overlap by any number of cells, but a whole module may not
            is_telling = pairings and (known.view.complete or new.view.complete)
            if is_telling and known.box.overlap(new.box) > SAME_PLACE:
                return math.log(MISREAD_RATES[are_wholes(known.view, new.view)]), None
            return None
        best = max(near, key=lambda each: each.fit.log_odds - abs(each.correction))
        rate = max(TWIN_RATE, twins(known.view), twins(new.view))
        odds = -math.log(rate + (1 - rate) * math.exp(-best.fit.log_odds))
        if odds > UNLIKE and are_wholes(known.view, new.view):
            odds += odds_of_surroundings(known, new)
        return odds, best

    def _turned_grain(self, view: View, turns: int) -> Grain:
        return self._grains(view.frame, view.index).turned(Placing((view.turns + turns) % 4))

    def _all_fits(self, known: View, new: View, turns: int) -> list[Fit]:
        """With a corner of each view on the other's, or wherever else they agree best."""
        boxes = known.box, new.box.moved(Pose(turns))
        shapes = known.shape, new.shape[:: -1 if turns % 2 else 1]
        sizes = [
            complex(b.width / s[1], b.height / s[0]) for b, s in zip(boxes, shapes, strict=True)
        ]
        if abs(sizes[0] - sizes[1]) > CELL_SIZE_SLACK:
            return []
        first, second = self._grain(known, 0), self._grain(new, turns)
        rows, cols = shapes[0][0] - shapes[1][0], shapes[0][1] - shapes[1][1]
        cut = {*known.cut_sides, *((side + turns) % 4 for side in new.cut_sides)}
        # A side at which the frame cuts a view off is not where its module ends.
        costs = {
            (row, col): SEARCH_COST * bool((rows and down in cut) or (cols and across in cut))
            for row, down in ((0, 1), (rows, 3))
            for col, across in ((0, 2), (cols, 0))
        }
        if not (known.complete and new.complete):
            costs.setdefault(_best_offset(first, second), SEARCH_COST)
        fits, rate = [], MISREAD_RATES[are_wholes(known, new)]
        for offset, cost in costs.items():
            odds = Likeness.of(first, second, offset).log_odds - cost
            if cost and odds < 0:
                continue
            has_changed = are_wholes(known, new) and has_changed_cell(first, second, offset)
            odds = -2 * SURE if has_changed and odds < SURE else odds
            shared, middles = shared_cells(*shapes, offset), []
            for box, size, shape, (down, across) in zip(boxes, sizes, shapes, shared, strict=True):
                x, y = across.start + across.stop - shape[1], shape[0] - down.start - down.stop
                middles.append(box.centre + complex(x * size.real, y * size.imag) / 2)
            bounded = math.log(rate + (1 - rate) * math.exp(odds))
            cells = first.depth[shared[0]].size
            fits.append(Fit(middles[0] - middles[1], bounded, cells, has_changed))
        return fits


def are_wholes(first: View, second: View) -> bool:
    """Whether both are complete and of one layout, so that their grids can be trusted."""
    return first.complete and second.complete and first.cells == second.cells


def _best_offset(first: Grain, second: Grain) -> Offset:
    """The peak of the cross-correlation of their marks and brightness."""
    products = np.tensordot(_features(first), _features(second), axes=(2, 2))
    (rows, cols), (other_rows, other_cols) = first.shape, second.shape
    row, col, other_row, other_col = np.ogrid[:rows, :cols, :other_rows, :other_cols]
    width = cols + other_cols - 1
    bins = ((row - other_row + other_rows - 1) * width + col - other_col + other_cols - 1).ravel()
    peak = int(np.argmax(np.bincount(bins, products.ravel()) / np.sqrt(np.bincount(bins))))
    return peak // width - other_rows + 1, peak % width - other_cols + 1


def _features(grain: Grain) -> np.ndarray:
    """Per cell: its marks, and whether it is brighter than those beside it in its longer line."""
    axis = int(grain.shape[1] > grain.shape[0])
    beside = (np.roll(grain.brightness, 1, axis) + np.roll(grain.brightness, -1, axis)) / 2
    level = grain.brightness - beside
    level = np.tanh(level / (2 * np.abs(level).mean() + 1e-6)) * 2
    return np.dstack([grain.marks.reshape(*grain.shape, -1), level])
