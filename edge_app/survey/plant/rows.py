"""Without a plan: numbers rows and positions on the lattice that the modules themselves make."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from edge_app.results.findings import Address
from edge_app.results.identity.odds import SURE
from edge_app.survey.block import Block
from edge_app.survey.plant.bands import Band, gather
from edge_app.survey.plant.labels import FEW_MODULES
from edge_app.survey.plant.lines import Counting
from edge_app.survey.plant.numbering import Numbering, counted, listed
from edge_app.survey.solving.ground import Ground
from edge_app.survey.surround import is_lit
from edge_app.survey.views import FRAME_SHARE, CountedModule, quarter_turns

MAX_SKEW_DEG = 15
GAP_ALLOWANCE = 0.3
"""A gap that falls short of a whole number of modules by less than this still holds that many."""
MAX_OPEN_SHARE = 0.15
"""Of modules that lie in scraps, or beside a neighbour that glows and was not linked to them."""
PATCHY = (
    "The pictures overlap too little to follow the rows from module to module, so the numbers "
    "rest on the fixes and should be checked."
)
AS_SEEN = "North is not known, so rows and positions count as in the first picture"
NO_PLAN = (
    "{}. With no plan of the plant, they count from the first modules seen, and a row that is dark "
    "or was not flown has no number."
)
EMPTY = "Nothing was seen at {}. Any modules there are without current, or were not flown over."
SHORT = "The first module of {} may not have been seen, and then the positions there are too low."
MISCOUNTED = "Some modules may or may not make a row of their own, so {} may be numbered wrongly."


def number_rows(blocks: list[Block], ground: Ground) -> Numbering:
    blocks = [block for block in blocks if block.wholes]
    is_as_seen = len(blocks) == 1 and blocks[0].number not in ground.axes
    ground = ground.as_seen(blocks[0].number) if is_as_seen else ground
    factors = {
        block: ground.axes[block.number].factor for block in blocks if block.number in ground.axes
    }
    if sum(len(block.wholes) for block in factors) < 2:
        return Numbering()
    line = factors[max(factors, key=lambda block: len(block.wholes))]
    factors = {block: factor for block, factor in factors.items() if _is_square(factor / line)}
    counting = Counting.of(
        (
            factor * np.array([m.box.centre for m in block.wholes])
            for block, factor in factors.items()
        ),
        line / abs(line),
    )
    glows_before, open_count = {}, 0
    for block, factor in factors.items():
        side = quarter_turns(-counting.along / factor)
        for module in block.wholes:
            glows_before[module] = glows = is_lit(module.judged, side)
            open_count += glows is True and not block.whole_at(module.box.beside(side))
    pieces = [Band.of(block, ground, counting) for block in factors]
    pitch_m = _pitch_m(pieces)
    bands = gather(pieces, ground, counting, pitch_m)
    positions = {band: _positions(band, pitch_m) for band in bands}
    lengths = Counter(int(each.max()) for each in positions.values())
    usual = max(lengths, key=lambda length: (lengths[length], length))
    full, open_start = [band for band in bands if positions[band].max() == usual], set()
    for band in bands:
        firsts = [band.modules[at] for at in np.flatnonzero(positions[band] == 1)]
        skipped = _skipped(band, full, usual - positions[band].max(), pitch_m, ground, counting)
        positions[band] += skipped or 0
        if skipped is None or not (skipped or _is_start(firsts, band, glows_before)):
            open_start.add(band)
    for band in bands:
        if band not in full or len(full) == 1:  # no other band bears out its length
            band.in_doubt |= beyond_two_parts(band.modules, positions[band])
    numbering = _numbered(positions, open_start, usual)
    scraps = [len(block.wholes) for block in factors if len(block.wholes) < FEW_MODULES]
    if max(open_count, sum(scraps) if len(scraps) > 2 else 0) > MAX_OPEN_SHARE * len(glows_before):
        numbering.notes.append(PATCHY)
        addresses = numbering.addresses.items()
        numbering.addresses = {module: replace(at, by="uncertain") for module, at in addresses}
    numbering.notes.insert(0, NO_PLAN.format(AS_SEEN if is_as_seen else counting))
    return numbering


def _numbered(positions: dict[Band, np.ndarray], open_start: set[Band], usual: int) -> Numbering:
    numbering, row, may_miscount, gaps = Numbering(), 0, False, []
    short: list[int] = []
    miscounted: list[int] = []
    for band, own in positions.items():
        may_miscount |= band.may_miscount
        by = "uncertain" if may_miscount or band in open_start else band.order
        for line in band.lines():
            row += 1
            short += [row] * (band in open_start)
            miscounted += [row] * may_miscount
            taken = Counter(own[at] for at in line if band.modules[at].view.complete)
            for at in line:
                module = band.modules[at]
                # A part, or one of two modules in one place, may well belong elsewhere.
                is_own = own[at] > 0 and taken[own[at]] <= module.view.complete
                is_firm = is_own and module.view.complete and module not in band.in_doubt
                position = int(own[at]) if is_own else None
                numbering.addresses[module] = Address(
                    row, position, None, by if is_firm else "uncertain"
                )
            last = own.max() if band in open_start else max(own.max(), usual)
            if empty := set(range(1, last + 1)) - set(own[line]):
                gaps.append(f"row {row}, {counted('position', empty)}")
    numbering.note_flight_order()
    numbering.notes += [EMPTY.format(listed(gaps, "; "))] if gaps else []
    numbering.notes += [SHORT.format(counted("row", short))] if short else []
    numbering.notes += [MISCOUNTED.format(counted("row", miscounted))] if miscounted else []
    return numbering


def beyond_two_parts(modules: list[CountedModule], positions: np.ndarray) -> set[CountedModule]:
    """Neighbouring places that hold only parts may be one, and then later ones count too high."""
    placed = list(zip(modules, positions.tolist(), strict=True))
    only_parts = {at for _, at in placed} - {at for module, at in placed if module.view.complete}
    first = min((at for at in only_parts if at > 0 and at + 1 in only_parts), default=math.inf)
    return {module for module, at in placed if at > first}


def _is_square(turn: complex) -> bool:
    return abs(cmath.phase(turn / 1j ** quarter_turns(turn))) < math.radians(MAX_SKEW_DEG)


def _is_start(
    firsts: list[CountedModule], band: Band, glows: dict[CountedModule, bool | None]
) -> bool:
    """Whether the night was seen before the first modules, and no light."""
    return {glows.get(each) for each in firsts if each not in band.in_doubt} - {None} == {False}


def _skipped(
    band: Band, full: list[Band], lacking: int, pitch_m: float, ground: Ground, counting: Counting
) -> int | None:
    """How many places a short band lacks at its start, if it is flush with one end of the rest."""
    if lacking <= 0:
        return 0
    beside = min(
        full, key=lambda other: abs(other.modules[0].view.frame - band.modules[0].view.frame)
    )
    late_m = band.start_m - beside.start_m
    error_m = beside.error_m(band, ground, counting).real
    (best, skipped), (other, _) = sorted(
        (((late_m - count * pitch_m) / error_m) ** 2 / 2, count) for count in (0, lacking)
    )
    return skipped if best < SURE / 2 and other - best > SURE else None


def _pitch_m(bands: list[Band]) -> float:
    """From one module to the next, where none is missing between them."""
    width_m = float(np.median([band.size.real for band in bands]))
    steps = np.concatenate([np.diff(b.points[line].real) for b in bands for line in b.lines()])
    steps = steps[(steps > 0.8 * width_m) & (steps < 1.8 * width_m)]
    return float(np.median(steps)) if steps.size else FRAME_SHARE * width_m


def _positions(band: Band, pitch_m: float) -> np.ndarray:
    """From 1 at the first firm module. Each counts from the last, so that no error adds up."""
    along = band.points.real / pitch_m
    positions, position, start = np.zeros(len(along), int), 1, along.min()
    for at in np.argsort(along):
        if along[at] - start > 0.5:
            position += max(math.floor(along[at] - start + GAP_ALLOWANCE), 1)
            start = along[at]
        positions[at] = position
    is_firm = [module not in band.in_doubt for module in band.modules]
    return positions - positions[is_firm].min() + 1
