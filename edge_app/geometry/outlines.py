"""Where to look next, after a first look at a region: further out, or at its parts."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from edge_app.geometry.profile import Profile
from edge_app.geometry.reading import Reading
from edge_app.geometry.sheet import Sheet, box_outline

# As a share of the sheet: enough for a dim substring beside two lit ones.
WIDENING = 0.55
BORDER_PX = 16
# A band counts if it is this dark beside the lit parts around it, in log brightness.
DARK_BAND_CONTRAST = 0.6
MIN_PART_PX, MAX_PARTS = 30, 8
CLEARANCE_PX = 2


def widened(sheet: Sheet, profiles: tuple[Profile, Profile]) -> np.ndarray | None:
    """Dim cells lie outside the lit region; if they run off the sheet, look further there."""
    spans, runs_off = [], False
    for profile in profiles:
        length = len(profile.cellness)
        before, after = (
            bool(profile.cellness[end].mean() > 0.35 and profile.seen[end].min() > 0.5)
            for end in (np.s_[:BORDER_PX], np.s_[-BORDER_PX:])
        )
        spans.append((-WIDENING * length * before, length + WIDENING * length * after))
        runs_off |= before or after
    return box_outline(sheet, *spans) if runs_off else None


def split_between_modules(reading: Reading) -> list[np.ndarray]:
    """Along one axis only, since the rows of a rack need not line up on the other."""
    axis = min(
        (axis for axis in (0, 1) if len(reading.arrangement.runs[axis]) > 1),
        key=lambda axis: reading.cues[axis].uncovered + reading.cues[axis].ragged,
    )
    runs = reading.arrangement.runs[axis]
    # Each part takes the whole space up to its neighbours, where its dim cells may lie.
    starts = [0, *(run.cells[-1, 1] + CLEARANCE_PX for run in runs[:-1])]
    stops = [
        *(run.cells[0, 0] - CLEARANCE_PX for run in runs[1:]),
        len(reading.profiles[axis].level),
    ]
    return _split(reading, axis, list(zip(starts, stops, strict=True)))


def split_at_dark_bands(reading: Reading) -> list[np.ndarray]:
    """For cells too small to read: part the region at its darkest bands, and look closer."""
    bands = [_dark_bands(profile) for profile in reading.profiles]
    axis = max((0, 1), key=lambda axis: max(bands[axis].values(), default=0))
    darkest = max(bands[axis].values(), default=0)
    borders = [place for place, darkness in bands[axis].items() if darkness > darkest / 2]
    spans = list(pairwise([0, *borders, len(reading.profiles[axis].level)]))
    if not 1 < len(spans) <= MAX_PARTS or min(stop - start for start, stop in spans) < MIN_PART_PX:
        return []
    return _split(reading, axis, spans)


def _dark_bands(profile: Profile) -> dict[float, float]:
    """The middle of each dark band between lit parts, and its darkness times its width."""
    level = profile.level
    around = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    depth = around - level
    ends = np.flatnonzero(np.diff(depth > DARK_BAND_CONTRAST)).reshape(-1, 2) + 1
    return {float(start + stop) / 2: float(depth[start:stop].sum()) for start, stop in ends}


def _split(reading: Reading, axis: int, spans: list[tuple[float, float]]) -> list[np.ndarray]:
    other = (0, len(reading.profiles[1 - axis].level))
    return [
        box_outline(reading.sheet, *((other, span) if axis else (span, other))) for span in spans
    ]
