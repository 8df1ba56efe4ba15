"""Without a plan: numbers rows and positions from the modules' neighbours and the fixes."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from itertools import pairwise

import numpy as np

from edge_app.report.findings import Address
from edge_app.survey.anchor import Anchor, Drift, Offset, quarter_turn
from edge_app.survey.block import Block
from edge_app.survey.motion import TYPICAL_CELL_M
from edge_app.survey.plant.bands import Band, Piece, arrange
from edge_app.survey.plant.lines import Counting
from edge_app.survey.plant.numbering import Numbering, counted, listed
from edge_app.survey.shot import FRAME_SHARE

MAX_SKEW_DEG = 15
# A gap that falls short of a whole number of modules by less than this still holds that many.
GAP_ALLOWANCE = 0.3
AS_SEEN = "North is not known, so rows and positions count as in the first picture"


def number_rows(blocks: list[Block], anchors: dict[Block, Anchor], drift: Drift) -> Numbering:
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
    numbering = _number(bands)
    if numbering.addresses:
        numbering.notes.insert(
            0,
            f"{AS_SEEN if is_as_seen else counting}. With no plan of the plant, they count from "
            "the first modules seen, and a row that is dark or was not flown has no number.",
        )
    return numbering


def _is_square(axes: complex, line: complex) -> bool:
    return abs(cmath.phase(axes / line / quarter_turn(axes, line))) < math.radians(MAX_SKEW_DEG)


def _number(bands: list[Band]) -> Numbering:
    numbering, pitch_m = Numbering(), _pitch_m(bands)
    rows_before, gaps, lengths = 0, [], {}
    for band in bands:
        if band.ends_count:
            break
        entries = [entry for piece in band.pieces for entry in piece.entries]
        lines = band.lines()
        positions = _positions(band, lines, pitch_m)
        for row, line in enumerate(lines if band.order else [], rows_before + 1):
            taken = Counter(positions[at] for at in line if entries[at].view.complete)
            for at in line:
                position: int | None = int(positions[at])
                if not position or taken[position] > entries[at].view.complete:
                    position = None
                numbering.addresses[entries[at]] = Address(row, position, None, band.order or "")
            if positions[line].all():
                lengths[row] = int(positions.max())
                if empty := set(range(1, lengths[row] + 1)) - set(positions[line].tolist()):
                    gaps.append(f"row {row}, {counted('position', empty)}")
        rows_before += len(lines)
    numbering.note_flight_order()
    if gaps:
        numbering.notes.append(
            f"Nothing was seen at {listed(gaps, '; ')}. Modules there are without current, "
            "unless it is an aisle."
        )
    usual = max(lengths.values(), key=lambda n: (list(lengths.values()).count(n), n), default=0)
    if short := [row for row, length in lengths.items() if length < usual]:
        numbering.notes.append(
            f"Fewer than the usual {usual} positions were seen in {counted('row', short)}. If dark "
            "modules stand at the start of a row, its positions are too low."
        )
    return numbering


def _pitch_m(bands: list[Band]) -> float:
    """From one module to the next, where none is missing between them."""
    width_m = float(np.median([band.size.real for band in bands]))
    steps = np.concatenate([np.diff(b.points[line].real) for b in bands for line in b.lines()])
    steps = steps[steps > 0.8 * width_m]
    if not steps.size or np.percentile(steps, 25) > 1.8 * width_m:
        return FRAME_SHARE * width_m
    return float(np.median(steps[steps < 1.3 * np.percentile(steps, 25)]))


def _positions(band: Band, lines: list[np.ndarray], pitch_m: float) -> np.ndarray:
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

    for line in sorted(lines, key=lambda line: along[line[0]]):
        if done.any():
            beside = np.flatnonzero(done)[np.abs(along[done] - along[line[0]]).argmin()]
            positions[line[0]] = after(beside, line[0])
        else:
            positions[line[0]] = 1
        for known, new in pairwise(line):
            positions[new] = after(known, new)
        done[line] = True
    return positions
