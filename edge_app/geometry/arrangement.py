"""Groups the cells of two tilings into modules.

A seam wider than the usual gap may be a centre gap, a dark substring or the space between two
modules. Each way of reading the seams has a cost, in log odds, and so has each layout it gives.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from edge_app.geometry.tiling import Tiling
from edge_app.layout import Layout

# Layouts in wafers, the uncut cells: strings by wafers along them.
COMMON_LAYOUTS = frozenset(
    [(6, length) for length in range(8, 14)] + [(4, 8), (4, 9), (8, 12), (8, 16), (2, 2)]
)
COMMON_CUT_LAYOUTS = frozenset((5, length) for length in range(8, 13))
MAX_STRINGS, MAX_WAFERS_PER_STRING = 8, 14
UNCOMMON_COST, IMPOSSIBLE_COST, CUT_CROSSWISE_COST = 1.5, 6.0, 3.0
NOT_AS_GIVEN_COST = 3.5
# A centre gap is the mark of cut cells.
UNCUT_CENTRE_GAP_COST = 1.5
# In wafers: the extra width of a seam that costs 1 to keep inside a module.
CENTRE_GAP_SCALE, SEAM_SCALE = 0.17, 0.09
MIN_SEAM_WAFERS, MIN_SEAM_PX = 0.04, 1.5
# Two modules can hardly be nearer than this many wafers; parting them there costs up to this.
RIMS_WAFERS, PARTING_COST = 0.25, 3.0
# A dark stretch holds whole cells if it misses their length by less than this share of one.
HOLE_SLACK = 0.13
SUBSTRING_COST, OTHER_HOLE_COST = 0.3, 1.0
MAX_SEAM_LEVELS = 4


@dataclass(frozen=True, eq=False)
class Run:
    """One module's cells along one axis."""

    cells: np.ndarray
    """(lit cells, 2): where they start and stop."""
    places: np.ndarray
    """Each one's number in the module. Dark cells leave numbers out."""

    @property
    def count(self) -> int:
        return int(self.places[-1]) + 1


@dataclass(frozen=True, eq=False)
class Arrangement:
    runs: tuple[list[Run], list[Run]]
    cuts: tuple[int, int]
    """Cells per wafer along each axis."""
    cost: float

    @property
    def counts(self) -> list[list[int]]:
        return [[run.count for run in runs] for runs in self.runs]

    @property
    def first_counts(self) -> tuple[int, int]:
        return self.runs[0][0].count, self.runs[1][0].count


def arrange(tilings: tuple[Tiling, Tiling], stretch: float, layout: Layout | None) -> Arrangement:
    """The cheapest way to group these cells."""
    aspect = stretch * tilings[0].size / tilings[1].size
    cut = 1 + int(np.searchsorted([2**0.5, 6**0.5], max(aspect, 1 / aspect)))
    cuts = (cut, 1) if aspect < 1 else (1, cut)
    options = [_groupings(*each, layout) for each in zip(tilings, cuts, strict=True)]
    best = None
    for (across, across_cost), (down, down_cost) in product(*options):
        counts = [(first.count, second.count) for first in across for second in down]
        cost = across_cost + down_cost
        # Like modules on a rack share their cost, but that makes none of them likelier.
        cost += sum(_layout_cost(each, cuts, layout) for each in counts) / len(counts) ** 0.5
        if best is None or cost < best.cost:
            best = Arrangement((across, down), cuts, cost)
    assert best is not None
    return best


def in_wafers(counts: tuple[int, int], cuts: tuple[int, int]) -> tuple[float, float]:
    """A layout's shorter and longer side."""
    short, long = sorted(count / cut for count, cut in zip(counts, cuts, strict=True))
    return short, long


def is_common(counts: tuple[int, int], cuts: tuple[int, int]) -> bool:
    wafers = in_wafers(counts, cuts)
    return wafers in COMMON_LAYOUTS or (max(cuts) > 1 and wafers in COMMON_CUT_LAYOUTS)


def is_possible(counts: tuple[int, int], cuts: tuple[int, int]) -> bool:
    short, long = in_wafers(counts, cuts)
    # Up to six strings, a module may be as long as a half-cut one has cells.
    longest = MAX_WAFERS_PER_STRING if short > 6 or max(cuts) > 1 else 24
    if min(counts) > MAX_STRINGS:
        return False
    return is_common(counts, cuts) or long <= longest


def _layout_cost(counts: tuple[int, int], cuts: tuple[int, int], layout: Layout | None) -> float:
    short, long = in_wafers(counts, cuts)
    cost = 0.0 if is_common(counts, cuts) else UNCOMMON_COST
    if min(counts) > MAX_STRINGS or (long > MAX_WAFERS_PER_STRING and cost):
        cost = IMPOSSIBLE_COST
    # Cells are cut along the strings, which run the module's long way.
    if max(cuts) > 1 and counts[cuts.index(1)] > 1.2 * short:
        cost += CUT_CROSSWISE_COST
    if layout is None:
        return cost
    return (
        min(cost, UNCOMMON_COST) if sorted(counts) == sorted(layout) else cost + NOT_AS_GIVEN_COST
    )


def _groupings(tiling: Tiling, cut: int, layout: Layout | None) -> list[tuple[list[Run], float]]:
    """Ways to part one axis into modules, and what each costs."""
    pitch = tiling.width + tiling.gap
    extra = tiling.gaps - tiling.gap
    seams = extra / (pitch * cut) * (extra > MIN_SEAM_PX)
    seams[seams < MIN_SEAM_WAFERS] = 0
    if len(extra) == 1 and tiling.gap > 0.6 * tiling.width:
        seams[0] = tiling.gap / tiling.width
    holes = np.rint(extra / pitch).astype(int)
    holes[np.abs(extra / pitch - holes) > HOLE_SLACK * (1 + holes / 4) * cut] = 0

    levels = [np.inf, *np.unique(seams[seams > 0])[::-1][:MAX_SEAM_LEVELS], MIN_SEAM_WAFERS]
    partings = [
        (seams >= level) & ~kept for level in levels for kept in (holes < 0, holes > 0, holes == 2)
    ]
    for count in layout or ():
        if len(tiling.cells) % count == 0:
            partings.append(np.arange(1, len(tiling.cells)) % count == 0)
    distinct = {parting.tobytes(): parting for parting in partings}
    return [_grouping(tiling, parting, seams, holes, cut) for parting in distinct.values()]


def _grouping(
    tiling: Tiling, parting: np.ndarray, seams: np.ndarray, holes: np.ndarray, cut: int
) -> tuple[list[Run], float]:
    places = np.concatenate([[0], np.cumsum(1 + holes)])
    bounds = [0, *(np.flatnonzero(parting) + 1).tolist(), len(places)]
    runs, cost = [], 0.0
    for first, end in pairwise(bounds):
        run = Run(tiling.cells[first:end], places[first:end] - places[first])
        runs.append(run)
        for gap in first + np.flatnonzero(seams[first : end - 1]):
            central = 2 * (places[gap] - places[first] + 1) == run.count
            if holes[gap]:
                cost += SUBSTRING_COST if holes[gap] in (2, 4) and cut == 1 else OTHER_HOLE_COST
            elif central and cut > 1:
                cost += (seams[gap] / CENTRE_GAP_SCALE) ** 2
            else:
                cost += (seams[gap] / SEAM_SCALE) ** 2
                cost += UNCUT_CENTRE_GAP_COST * (central and run.count > MAX_STRINGS)
    cost += PARTING_COST * float(np.maximum(1 - seams[parting] / RIMS_WAFERS, 0).sum())
    return runs, cost / len(runs)
