"""The reasons not to call a module complete: rules, tried in order, of which the first is told.

An `end` is 0 for the first row along an axis and -1 for the last. The limits are set by judgement.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from edge_app.layout import Layout
from edge_app.pipeline.geometry.counting import reach_of, sum_between
from edge_app.pipeline.geometry.reading import Axis, Reading

# Of `measure_fit`, from 0 to 1.
MIN_FIT = 0.4
# The mean probability of the gaps along an axis.
MIN_SURENESS = 0.5
# In log odds, over the next best reading.
MIN_LEAD = 0.9
# Where an outer row has less than this share of the usual light, more may lie beyond it.
DIM_ROW = 0.3
# In cells. Less than this beyond the last whole cell is its own border, and no further cell.
MAX_LEFTOVER = 0.12
# Three widths of the margin between the outer cells and the frame's edge.
FLUSH_CELLS, NO_MARGIN_CELLS, AMPLE_MARGIN_CELLS = 0.05, 0.1, 0.3
# In wafers. A gap this much wider than the usual one belongs in the middle of a module.
SEAM_WAFERS = 0.06
# In wafers. Modules this long nearly always have six strings, so fewer suggest a dark substring.
LENGTHS_OF_SIX_STRINGS = (10, 11, 12, 13)
# From afar, a rack's modules pass for cells. A grid of up to MAX_RACK_SIDE a side is suspect if its
# cells are oblong, or the gaps of one axis have under MIN_GAP_LIKENESS of the other's contrast.
MAX_RACK_SIDE, MIN_GAP_LIKENESS = 4, 0.6

CUT_BY_FRAME = "The frame's edge cuts through cells."
FADES = "The module's edge is lost in darkness."
ENDS_AT_FRAME = "The module ends at the frame's edge and may go on beyond it."
POOR_FIT = "The grid fits the picture poorly."
AMBIGUOUS = "The picture fits more than one layout; give the layout."
TOO_FEW = "A single row of cells is too little to be sure of; give the layout."
TOO_MANY = "There are more cells than one module has; give the layout."
UNEVEN_HALVES = "The module's halves differ, so some of its cells may be dark or hidden."
MAY_BE_RACK = "These may be whole modules whose cells do not show; come closer, and focus."
MAY_BE_HALF = "This may be one half of a half-cut module; give the layout."
MAY_LACK_SUBSTRING = (
    "Too few rows are lit, and a dark substring may lie beside them; give the layout."
)
# With these the count of cells itself is in doubt, and not only the module's extent.
NOT_UNDERSTOOD = (POOR_FIT, AMBIGUOUS, TOO_FEW, TOO_MANY)


def first_doubt(reading: Reading, fit: float, layout: Layout | None, guessed: bool) -> str | None:
    """Why the module of a reading may be wrong, or only part of one.

    A `guessed` region was parted from its neighbours without good evidence.
    """
    as_given = reading.shape.is_as(layout)
    expected = as_given or reading.shape.is_common
    if fit < MIN_FIT or min(axis.count.sureness for axis in reading.axes) < MIN_SURENESS:
        return POOR_FIT
    for axis, end in product((0, 1), (0, -1)):
        if doubt := _doubt_of_end(reading, axis, end, as_given):
            return doubt
    if as_given:
        return None
    has_odd_cells = reading.shape.aspect_miss > reading.aspect_spread
    # Any four cells of a larger module look like a mini-module.
    may_be_piece = guessed and (not expected or min(reading.shape.counts) <= 2)
    if reading.lead < MIN_LEAD or may_be_piece or (has_odd_cells and not expected):
        return AMBIGUOUS
    if not expected and any(map(_has_dim_end, reading.axes)):
        return FADES
    if reading.shape.has_short_strings and _touches_frame(reading):
        return ENDS_AT_FRAME
    if layout is not None:
        short, long = sorted(reading.shape.counts)
        return f"The picture shows {short}x{long} cells, but the layout given is {layout}."
    return _doubt_of_layout(reading)


def _doubt_of_end(reading: Reading, axis: int, end: int, as_given: bool) -> str | None:
    """Why the module may go on beyond this end. `as_given`: it has the layout that was given."""
    this = reading.axes[axis]
    stop = this.run.stop if end else this.run.start
    if stop.seen and reading.room_at_corners(axis, end, FLUSH_CELLS).any():
        return None
    if not stop.at_frame and reading.has_room(axis, end, AMPLE_MARGIN_CELLS):
        return FADES
    if this.count.leftover[end] > MAX_LEFTOVER:
        return CUT_BY_FRAME
    # A frame that was cropped to its module lacks a margin on more sides than one.
    is_cropped = not reading.has_room(axis, -1 - end, AMPLE_MARGIN_CELLS) or (
        reading.shape.is_common
        and not all(reading.has_room(1 - axis, side, NO_MARGIN_CELLS) for side in (0, -1))
    )
    return None if as_given or is_cropped else ENDS_AT_FRAME


def _doubt_of_layout(reading: Reading) -> str | None:
    """Why the counts may not be those of a whole module, when no layout was given."""
    shape = reading.shape
    counts, cuts, (short, long) = shape.counts, shape.cuts, shape.wafers
    if min(counts) < 2:
        return TOO_FEW
    if _may_be_rack(reading):
        return MAY_BE_RACK
    if not shape.is_possible:
        return TOO_MANY
    if shape.may_be_whole_cells:
        return AMBIGUOUS
    if any(map(_has_uneven_halves, reading.axes, cuts)):
        return UNEVEN_HALVES
    like_half = shape.is_cut and shape.strings == 6 and 4.5 <= short <= long <= 6.5
    # A whole module, cropped and squeezed to a square, looks the same, but has no margin.
    if like_half and _has_room(reading, 1 - cuts.index(1), AMPLE_MARGIN_CELLS):
        return MAY_BE_HALF
    missing = 6 - shape.strings
    like_part_of_six = missing > 0 and long in LENGTHS_OF_SIX_STRINGS and not shape.is_common
    if like_part_of_six and _has_room(reading, counts.index(shape.strings), min(missing, 2) - 0.1):
        return MAY_LACK_SUBSTRING
    return None


def _may_be_rack(reading: Reading) -> bool:
    if max(reading.shape.counts) > MAX_RACK_SIDE:
        return False
    is_oblong = abs(np.log(reading.shape.aspect)) > 2 * reading.aspect_spread
    fainter, clearer = sorted(1 - _gap_light(axis) for axis in reading.axes)
    return is_oblong or fainter < MIN_GAP_LIKENESS * clearer


def _gap_light(axis: Axis) -> float:
    """The light in the darkest gap, as a share of the cells' median."""
    bounds, light = axis.count.bounds.astype(int), axis.lines.light
    reach = int(reach_of(axis.count.pitch))
    darkest = min(light[max(gap - reach, 0) : gap + reach].min() for gap in bounds[1:-1])
    return float(darkest / np.median(light[max(bounds[0], 0) : bounds[-1]]))


def _has_uneven_halves(axis: Axis, cut: int) -> bool:
    """Whether a long row of cut cells has an odd count, or a lone seam lies off the middle."""
    cells = len(axis.boxes)
    if cut > 1 and cells > 13 and cells % 2:
        return True
    seams = np.flatnonzero(axis.seams > SEAM_WAFERS * cut)
    return cells > 3 and len(seams) == 1 and 2 * (seams[0] + 1) != cells


def _has_dim_end(axis: Axis) -> bool:
    bounds = axis.count.bounds
    levels = sum_between(axis.lines.light, bounds[:-1], bounds[1:])
    return bool(levels[[0, -1]].min() < DIM_ROW * np.median(levels))


def _touches_frame(reading: Reading) -> bool:
    ends = product((0, 1), (0, -1))
    return not all(reading.has_room(axis, end, FLUSH_CELLS) for axis, end in ends)


def _has_room(reading: Reading, axis: int, cells: float) -> bool:
    return any(reading.has_room(axis, end, cells) for end in (0, -1))
