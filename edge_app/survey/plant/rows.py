"""Without a plan: numbers rows and positions from the modules' neighbours and the fixes."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from edge_app.results.findings import Address
from edge_app.survey.anchor import Anchor, GpsDrift, Offset, quarter_turn
from edge_app.survey.block import Block
from edge_app.survey.motion import TYPICAL_CELL_M
from edge_app.survey.plant.bands import SURE_ERRORS, Band, Piece, arrange
from edge_app.survey.plant.lines import Counting
from edge_app.survey.plant.numbering import Numbering, counted, listed
from edge_app.survey.shot import FRAME_SHARE

MAX_SKEW_DEG = 15
# A gap that falls short of a whole number of modules by less than this still holds that many.
GAP_ALLOWANCE = 0.3
MAX_OPEN_SHARE = 0.15
PATCHY = (
    "The pictures overlap too little to follow the rows from module to module, so the numbers "
    "rest on the fixes and should be checked."
)
AS_SEEN = "North is not known, so rows and positions count as in the first picture"
EMPTY = "Nothing was seen at {}. Any modules there are without current, or were not flown over."
SHORT = "The first module of {} may not have been seen, and then the positions there are too low."
AFTER_STRAYS = "If the modules without a number make a row of their own, {} should count higher."


def number_rows(blocks: list[Block], anchors: dict[Block, Anchor], drift: GpsDrift) -> Numbering:
    blocks = [block for block in blocks if block.wholes]
    anchors = {block: anchors[block] for block in blocks if block in anchors}
    is_as_seen = not anchors and len(blocks) == 1 and len(blocks[0].wholes) > 1
    if is_as_seen:
        first = min(blocks[0].entries, key=lambda entry: entry.first_seen)
        axes = TYPICAL_CELL_M / 1j**first.turns
        anchors = {blocks[0]: Anchor(axes, Offset(0, 0), False, False)}
    if sum(len(block.wholes) for block in anchors) < 2:
        return Numbering()
    axes = anchors[max(anchors, key=lambda block: len(block.wholes))].axes
    line = axes / abs(axes)
    anchors = {block: anchor for block, anchor in anchors.items() if _is_square(anchor.axes, line)}
    counting = Counting.of(
        (
            anchor.to_ground(np.array([entry.box.centre for entry in block.wholes]))
            for block, anchor in anchors.items()
        ),
        line,
    )
    bands = arrange([Piece.of(*pair, counting) for pair in anchors.items()], drift)
    numbering = _number(bands, drift)
    if _is_patchy(anchors, counting) and numbering.addresses:
        numbering.notes.append(PATCHY)
        numbering.addresses = {
            entry: replace(address, by="uncertain")
            for entry, address in numbering.addresses.items()
        }
    if numbering.addresses:
        numbering.notes.insert(
            0,
            f"{AS_SEEN if is_as_seen else counting}. With no plan of the plant, they count from "
            "the first modules seen, and a row that is dark or was not flown has no number.",
        )
    return numbering


def _is_patchy(anchors: dict[Block, Anchor], counting: Counting) -> bool:
    """Whether many modules have a neighbour in their row that glows and was not placed by them."""
    is_open = [
        entry.is_lit(side) is True and not block.beside(entry, side)
        for block, anchor in anchors.items()
        for side in [counting.side_before(anchor.axes)]
        for entry in block.wholes
    ]
    return sum(is_open) > MAX_OPEN_SHARE * len(is_open)


def _is_square(axes: complex, line: complex) -> bool:
    return abs(cmath.phase(axes / line / quarter_turn(axes, line))) < math.radians(MAX_SKEW_DEG)


def _number(bands: list[Band], drift: GpsDrift) -> Numbering:
    numbering, pitch_m = Numbering(), _pitch_m(bands)
    counted_bands = list(takewhile(lambda band: not band.ends_count, bands))
    by_band = {band: _positions(band, pitch_m) for band in counted_bands}
    lengths = Counter(int(each.max()) for each in by_band.values() if each.all())
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    full = [band for band, positions in by_band.items() if positions.max() == usual]
    rows_before, gaps = 0, []
    short: list[int] = []
    after_strays: list[int] = []
    for band, positions in by_band.items():
        entries = [entry for piece in band.pieces for entry in piece.entries]
        lines, by = band.lines(), band.order
        lacking = usual - int(positions.max()) if positions.all() else 0
        skipped = _skipped(band, full, lacking, pitch_m, drift) if lacking > 0 else 0
        glows = _glows_before(band, positions)
        if not skipped and True in glows:
            positions[:] = 0
        rows = range(rows_before + 1, rows_before + len(lines) + 1)
        if by and positions.any() and (skipped is None or not (skipped or False in glows)):
            by = "uncertain"
            short += rows
        if by and band.may_skip_a_row:
            by = "uncertain"
            after_strays += rows
        positions[positions > 0] += skipped or 0
        for row, line in enumerate(lines if by else [], rows_before + 1):
            taken = Counter(positions[at] for at in line if entries[at].view.complete)
            for at in line:
                is_own = positions[at] and taken[positions[at]] <= entries[at].view.complete
                position = int(positions[at]) if is_own else None
                # A part, or one of two modules in one place, may well belong to another row.
                is_firm = entries[at].view.complete and (is_own or not positions[at])
                basis = by if by and is_firm else "uncertain"
                numbering.addresses[entries[at]] = Address(row, position, None, basis)
            last = positions.max() if skipped is None else max(positions.max(), usual)
            if positions.all() and (empty := set(range(1, last + 1)) - set(positions[line])):
                gaps.append(f"row {row}, {counted('position', empty)}")
        rows_before += len(lines)
    numbering.note_flight_order()
    if gaps:
        numbering.notes.append(EMPTY.format(listed(gaps, "; ")))
    if short:
        numbering.notes.append(SHORT.format(counted("row", short)))
    if after_strays:
        numbering.notes.append(AFTER_STRAYS.format(counted("row", after_strays)))
    return numbering


def _skipped(
    band: Band, full: list[Band], lacking: int, pitch_m: float, drift: GpsDrift
) -> int | None:
    """How many places a short band lacks at its start, if it is flush with one end of the rest."""
    beside = min(full, key=lambda other: abs(other.time_s - band.time_s))
    late_m = band.points.real.min() - beside.points.real.min()
    play_m, error_m = (band.play + beside.play).real, drift.after(band.time_s - beside.time_s)
    (best, skipped), (other, _) = sorted(
        (max(abs(late_m - count * pitch_m) - play_m, 0) / error_m, count) for count in (0, lacking)
    )
    return skipped if best < SURE_ERRORS and other**2 - best**2 > (1 + SURE_ERRORS) ** 2 else None


def _glows_before(band: Band, positions: np.ndarray) -> set[bool | None]:
    """What was seen before the first modules that were counted."""
    glows = [glow for piece in band.pieces for glow in piece.glows_before]
    return {glows[at] for at in np.flatnonzero(positions == 1)}


def _pitch_m(bands: list[Band]) -> float:
    """From one module to the next, where none is missing between them."""
    width_m = float(np.median([band.size.real for band in bands]))
    steps = np.concatenate([np.diff(b.points[line].real) for b in bands for line in b.lines()])
    steps = steps[steps > 0.8 * width_m]
    if not steps.size or np.percentile(steps, 25) > 1.8 * width_m:
        return FRAME_SHARE * width_m
    return float(np.median(steps[steps < 1.3 * np.percentile(steps, 25)]))


def _positions(band: Band, pitch_m: float) -> np.ndarray:
    """From 1 at the band's start; 0 beyond a gap whose length is not known to a module."""
    along = band.points.real / pitch_m
    piece_of = np.repeat(np.arange(len(band.pieces)), [len(each.points) for each in band.pieces])
    positions = np.zeros(len(along), int)
    done = np.zeros(len(along), bool)

    def after(known: int, new: int) -> int:
        steps = along[new] - along[known] + GAP_ALLOWANCE
        leeway = abs(steps - round(steps)) * pitch_m
        is_sure = piece_of[known] == piece_of[new] or leeway > band.gap_error_m
        if not (positions[known] and is_sure):
            return 0
        return max(positions[known] + (math.floor(steps) or int(steps > 0.5 + GAP_ALLOWANCE)), 1)

    for line in sorted(band.lines(), key=lambda line: along[line[0]]):
        if done.any():
            beside = np.flatnonzero(done)[np.abs(along[done] - along[line[0]]).argmin()]
            positions[line[0]] = after(beside, line[0])
        else:
            positions[line[0]] = 1
        for known, new in pairwise(line):
            positions[new] = after(known, new)
        done[line] = True
    return positions
