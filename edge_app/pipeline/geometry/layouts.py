"""Which layouts of cells are sold, and which could be: the prior over a module's counts.

The lists hold the usual sizes on the market, such as 6 x 10 and 6 x 12 wafers. They and the upper
limits are set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_app.layout import Layout

# In wafers, the uncut cells: strings by wafers along them.
COMMON_LAYOUTS = frozenset(
    [(6, length) for length in range(8, 14)] + [(4, 8), (4, 9), (8, 12), (8, 16), (2, 2)]
)
COMMON_CUT_LAYOUTS = frozenset((5, length) for length in range(8, 13))
# MAX_SQUEEZED is in half-cut cells that were taken for whole ones.
MAX_STRINGS, MAX_WAFERS_PER_STRING, MAX_SQUEEZED = 8, 14, 24
# In wafers: the longest side of a mini-module.
MAX_MINI_SIDE = 4
# Long side over short side: whole, half-cut and third-cut cells.
CUTS = np.array([1, 2, 3])


@dataclass(frozen=True)
class GridShape:
    """A grid's counts and its cells' aspect, from which follows how the wafers were cut."""

    counts: tuple[int, int]
    """Cells along each axis of the sheet."""
    aspect: float
    """A cell's size along the first axis over that along the second."""

    @cached_property
    def cuts(self) -> tuple[int, int]:
        """Cells per wafer along each axis."""
        cut = int(CUTS[self._aspect_misses.argmin()])
        return (cut, 1) if self.aspect < 1 else (1, cut)

    @property
    def aspect_miss(self) -> float:
        """The absolute log ratio of the cells' aspect to the nearest of 1, 2 and 3."""
        return float(self._aspect_misses.min())

    @property
    def wafers(self) -> tuple[float, float]:
        """The module's shorter and longer side, in wafers."""
        short, long = sorted(n / cut for n, cut in zip(self.counts, self.cuts, strict=True))
        return short, long

    @property
    def is_cut(self) -> bool:
        return max(self.cuts) > 1

    @property
    def is_common(self) -> bool:
        wafers = self.wafers
        is_listed = wafers in COMMON_LAYOUTS or (self.is_cut and wafers in COMMON_CUT_LAYOUTS)
        return is_listed and self.strings == wafers[0]

    @property
    def is_possible(self) -> bool:
        # Half-cut cells look whole in a picture that was squeezed.
        longest = MAX_SQUEEZED if self.strings == 6 and not self.is_cut else MAX_WAFERS_PER_STRING
        return self.is_common or (self.strings <= MAX_STRINGS and self.wafers[1] <= longest)

    @property
    def strings(self) -> int:
        """How many there are. A wafer is cut across its string, so the uncut axis counts them."""
        return self.counts[self.cuts.index(1)] if self.is_cut else min(self.counts)

    @property
    def has_short_strings(self) -> bool:
        """Whether the strings run the grid's short way, as in a piece of a module."""
        return self.strings > self.wafers[0]

    @property
    def may_be_whole_cells(self) -> bool:
        """Whether missed gaps, or busbars taken for gaps, could explain these odd cut cells."""
        if self.is_common or not self.is_cut:
            return False
        cut = max(self.cuts)
        with_missed_gaps = (self.strings * cut, self.counts[self.cuts.index(cut)])
        is_mini_in_thirds = cut == 3 and self.wafers[1] <= MAX_MINI_SIDE
        return is_mini_in_thirds or tuple(sorted(with_missed_gaps)) in COMMON_LAYOUTS

    def is_as(self, layout: Layout | None) -> bool:
        return layout is not None and sorted(layout) == sorted(self.counts)

    @cached_property
    def _aspect_misses(self) -> np.ndarray:
        return np.abs(abs(np.log(self.aspect)) - np.log(CUTS))
