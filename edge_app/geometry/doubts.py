"""The reasons not to call a module complete."""

from __future__ import annotations

from itertools import product

import numpy as np

from edge_app.geometry.arrangement import in_wafers, is_common, is_possible
from edge_app.geometry.reading import Reading
from edge_app.layout import Layout

MIN_FIT = 0.45
MIN_LEAD, MIN_LEAD_IF_UNCOMMON = 1.0, 1.5
MAX_UNCOVERED, MAX_RAGGED = 0.45, 0.25
# Log of the log contrast. A mini-module's gaps are far clearer.
FAINT_GAPS = -2.0
# Log contrast below which an outline is a fade into darkness and no edge.
MIN_OUTLINE_CONTRAST = 0.1
# In wafers beyond the last gap: where a further cell would show, and where it would after a
# centre gap.
NEXT_CELL_WAFERS, AFTER_CENTRE_GAP_WAFERS = 0.1, 0.3
NO_MARGIN_CELLS, AMPLE_MARGIN_CELLS = 0.04, 0.3
# In log brightness, beside the last cell. Backsheet is dimmer.
SLIVER_DIMMING = 0.7
# Four strings this long, in wafers, are far more often six with a dark substring.
LENGTHS_OF_SIX_STRINGS = (10, 11, 12, 13)

CUT_BY_FRAME = "The frame's edge cuts through cells."
GOES_ON = "Cells go on beyond the grid, cut by the frame's edge or by darkness."
FADES = "The module's edge is lost in darkness."
ENDS_AT_FRAME = "The module ends at the frame's edge and may go on beyond it."
POOR_FIT = "The grid fits the picture poorly."
AMBIGUOUS = "The picture fits more than one layout; give the layout."
TOO_FEW = "A single row of cells is too little to be sure of; give the layout."
TOO_MANY = "There are more cells than one module has; give the layout."
MAY_BE_HALF = "This may be one half of a half-cut module; give the layout."
MAY_LACK_SUBSTRING = "Four rows are lit and a dark substring may lie beside them; give the layout."
NOT_UNDERSTOOD = (POOR_FIT, AMBIGUOUS, TOO_FEW, TOO_MANY)


def first_doubt(reading: Reading, fit: float, layout: Layout | None, guessed: bool) -> str | None:
    """Why the one module of a reading may be wrong or only part of one.

    A `guessed` region was parted from its neighbours without good evidence.
    """
    counts, cuts = reading.arrangement.first_counts, reading.arrangement.cuts
    as_given = layout is not None and sorted(layout) == sorted(counts)
    expected = as_given or is_common(counts, cuts)
    if fit < MIN_FIT or any(
        cues.uncovered > MAX_UNCOVERED or cues.ragged > MAX_RAGGED for cues in reading.cues
    ):
        return POOR_FIT
    min_lead = MIN_LEAD if expected else MIN_LEAD_IF_UNCOMMON
    # Any four cells of a larger module look like a mini-module.
    may_be_piece = guessed and (not expected or min(counts) <= 2)
    if not as_given and (may_be_piece or reading.lead < min_lead or _hides_cells(reading)):
        return AMBIGUOUS
    for axis, end in product((0, 1), (0, -1)):
        if doubt := _doubt_of_end(reading, axis, end, expected):
            return doubt
        if not as_given and _ends_at_frame(reading, axis, end, expected):
            return ENDS_AT_FRAME
    if layout is not None and not as_given:
        short, long = sorted(counts)
        return f"The picture shows {short}x{long} cells, but the layout given is {layout}."
    return None if as_given else _doubt_of_layout(reading, counts)


def _hides_cells(reading: Reading) -> bool:
    """Whether the few large cells of a reading may be whole modules, or blocks of cells."""
    return max(reading.arrangement.first_counts) <= 3 and any(
        cues.gaps < FAINT_GAPS and cues.inner_line > 0.5 for cues in reading.cues
    )


def room_beyond(reading: Reading, axis: int, end: int, cells: float) -> bool:
    """Whether the frame would hold this many more cells beyond one end of the module."""
    tiling, other = reading.tilings[axis], reading.tilings[1 - axis]
    outward = 1 if end else -1
    points = np.empty((2, 2))
    points[:, axis] = tiling.cells[end, end] + outward * cells * (tiling.width + tiling.gap)
    points[:, 1 - axis] = other.cells[[0, -1]].mean(axis=1)
    in_frame = reading.sheet.to_frame(points)
    return bool((in_frame >= 0).all() and (in_frame <= reading.sheet.plane.frame_size).all())


def _doubt_of_end(reading: Reading, axis: int, end: int, expected: bool) -> str | None:
    profile, tiling = reading.profiles[axis], reading.tilings[axis]
    wafer = tiling.width * reading.arrangement.cuts[axis]
    outward, edge = (1 if end else -1), tiling.cells[end, end]
    pixels = np.arange(len(profile.level)) + 0.5

    reach = NEXT_CELL_WAFERS if expected else AFTER_CENTRE_GAP_WAFERS
    beyond = edge + outward * (tiling.gap + np.arange(reach * wafer + 2))
    inside = np.interp(
        edge - outward * tiling.width * np.array([0.1, 0.2, 0.3]), pixels, profile.level
    )
    level = np.interp(beyond, pixels, profile.level) - inside.mean()
    cellness = np.interp(beyond, pixels, profile.cellness, left=0, right=0)
    as_bright = (level > -0.25) & (cellness > 0.5)
    dim_but_lined = cellness[2:].mean() > (0.8 if expected else 0.3)
    if np.count_nonzero(as_bright) > 1 or dim_but_lined:
        return GOES_ON
    faint = tiling.contrast[end, end] < MIN_OUTLINE_CONTRAST
    return FADES if faint and room_beyond(reading, axis, end, 2 * NO_MARGIN_CELLS) else None


def _ends_at_frame(reading: Reading, axis: int, end: int, expected: bool) -> bool:
    """A frame that was cropped to its modules lacks a margin on more sides than one."""
    if room_beyond(reading, axis, end, NO_MARGIN_CELLS) and not _has_lit_sliver(reading, axis, end):
        return False
    cropped = not all(room_beyond(reading, 1 - axis, side, NO_MARGIN_CELLS) for side in (0, -1))
    return not (cropped and expected) and room_beyond(reading, axis, -1 - end, AMPLE_MARGIN_CELLS)


def _has_lit_sliver(reading: Reading, axis: int, end: int) -> bool:
    """Whether the little that the frame shows beyond one end may be the start of a cell."""
    if room_beyond(reading, axis, end, AMPLE_MARGIN_CELLS):
        return False
    profile, tiling = reading.profiles[axis], reading.tilings[axis]
    seen = np.flatnonzero(profile.seen > 0.5)
    last = profile.level[seen[-3:] if end else seen[:3]].max()
    inside = np.median(profile.level[slice(*tiling.cells[end].astype(int))])
    return bool(last > inside - SLIVER_DIMMING)


def _doubt_of_layout(reading: Reading, counts: tuple[int, int]) -> str | None:
    cuts = reading.arrangement.cuts
    if min(counts) < 2:
        return TOO_FEW
    if not is_possible(counts, cuts):
        return TOO_MANY
    short, long = in_wafers(counts, cuts)
    like_half = max(cuts) > 1 and counts[cuts.index(1)] == 6 and 4.5 <= short <= long <= 6.5
    # A frame that is cropped to the module and squeezed shows such cells too.
    if like_half and _has_room(reading, 1 - cuts.index(1), AMPLE_MARGIN_CELLS):
        return MAY_BE_HALF
    like_four_of_six = short == 4 and long in LENGTHS_OF_SIX_STRINGS and 4 in counts
    if like_four_of_six and _has_room(reading, counts.index(4), 1.9):
        return MAY_LACK_SUBSTRING
    return None


def _has_room(reading: Reading, axis: int, cells: float) -> bool:
    return any(room_beyond(reading, axis, end, cells) for end in (0, -1))
