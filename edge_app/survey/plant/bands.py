"""Without a plan: puts the blocks that stand in one line together, and those bands in order."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from edge_app.survey.anchor import Anchor, GpsDrift
from edge_app.survey.block import Block, BlockEntry
from edge_app.survey.plant.lines import Counting, lines_of
from edge_app.survey.shot import FINE_STEP_M

SURE_ERRORS = 2.0
MAX_DARK_S = 90.0
SPEED_FRAMES = 6
SPEED_ERROR = 0.03
# A drone on its way along a row keeps this close to its line.
OFF_COURSE_M = 1.0
STRAY_SHARE = 0.25
IN_LINE_SHARE = 0.4
ON_ANOTHER_SHARE = 0.75


@dataclass(frozen=True)
class _Frame:
    number: int
    time_s: float
    at: complex
    """In its block's piece."""
    fix_error: complex | None
    """From there to the fix, if that is fine."""


@dataclass(eq=False)
class Piece:
    """One block, in metres along and across the rows."""

    entries: list[BlockEntry]
    points: np.ndarray
    size: complex
    """Of a module."""
    play: complex
    frames: list[_Frame]
    glows_before: list[bool | None]
    """For each module, whether another does along the row; None where that was not seen."""
    shift: complex = 0
    """What brings it in line with its band."""

    @staticmethod
    def of(block: Block, anchor: Anchor, counting: Counting) -> Piece:
        centres = block.module_centres()
        # The edge of a row makes no row: the row itself may be in another block.
        met, points = list(centres), counting(anchor.to_ground(np.array(list(centres.values()))))
        lines = [line for line in lines_of(points) if any(met[at].view.complete for at in line)]
        kept = np.sort(np.concatenate(lines))
        corners = counting(anchor.to_ground(met[0].box.corners))
        before = counting.side_before(anchor.axes)
        frames = []
        for each in block.waypoints:
            error = None
            if each.ground_m is not None and abs(each.step_m) < FINE_STEP_M:
                error = complex(counting(each.ground_m - anchor.to_ground(each.point)))
            at = complex(counting(anchor.to_ground(each.middle)))
            frames.append(_Frame(each.frame, each.time_s, at, error))
        return Piece(
            [met[at] for at in kept],
            points[kept],
            complex(np.ptp(corners.real), np.ptp(corners.imag)),
            counting.reach(anchor.offset.play),
            frames,
            [met[at].is_lit(before) for at in kept],
        )


@dataclass(eq=False)
class Band:
    """One or more lines of modules, right across the plant."""

    pieces: list[Piece]
    gap_error_m: float = 0.0
    """Of the distance between its pieces."""
    order: str | None = "neighbours"
    """What its place among the bands is known by, if anything."""
    ends_count: bool = False
    """Whether it may be in line with the band before, so that no later row's number is known."""
    may_skip_a_row: bool = False
    """Whether modules that were left out before it may be a row of their own."""
    points: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self._measure()

    def can_join(self, other: Band, shift: complex) -> bool:
        """Whether that makes no new line, and puts no module on another."""
        points = np.concatenate([self.points, other.points + shift])
        lines = lines_of(points, IN_LINE_SHARE * self.size.imag)
        steps = np.concatenate([np.diff(points[line].real) for line in lines])
        is_as_high = len(lines) == max(len(self.lines()), len(other.lines()))
        return is_as_high and bool((steps > self.size.real / 2).all())

    def join(self, other: Band, shift: complex, error_m: float) -> None:
        for piece in other.pieces:
            piece.shift += shift
        self.pieces += other.pieces
        self.gap_error_m = max(self.gap_error_m, other.gap_error_m, error_m)
        self._measure()

    def lines(self) -> list[np.ndarray]:
        return lines_of(self.points, IN_LINE_SHARE * self.size.imag)

    def _measure(self) -> None:
        self.points = np.concatenate([piece.points + piece.shift for piece in self.pieces])
        self.size, self.play = self.pieces[0].size, self.pieces[0].play
        self.time_s = float(np.mean([piece.frames[0].time_s for piece in self.pieces]))
        low = complex(self.points.real.min(), self.points.imag.min())
        high = complex(self.points.real.max(), self.points.imag.max())
        self.middle, self.extent = (low + high) / 2, high - low + self.size


def arrange(pieces: list[Piece], drift: GpsDrift) -> list[Band]:
    """The bands in the order of their rows. Blocks that may lie on another are left out."""
    bands: list[Band] = []
    for band in sorted(_joined_in_flight(pieces, drift), key=lambda band: band.middle.imag):
        if bands and _are_in_line(bands[-1], band, drift):
            shift = 1j * (bands[-1].middle - band.middle).imag
            error_m = (
                drift.after(band.time_s - bands[-1].time_s) + (band.play + bands[-1].play).real
            )
            bands[-1].join(band, shift, error_m)
        else:
            bands.append(band)
    strays = [band for at, band in enumerate(bands) if _is_stray(band, bands, at, drift)]
    bands = [band for band in bands if band not in strays]
    for stray in strays:
        # Inside another band it was counted twice; beside it, it may be the rest of a row.
        if not any(_overlap(stray, band).imag > _error(stray, band, drift).imag for band in bands):
            for band in bands:
                band.may_skip_a_row |= band.middle.imag > stray.middle.imag - stray.play.imag
    return _ordered(bands, drift)


def _joined_in_flight(pieces: list[Piece], drift: GpsDrift) -> list[Band]:
    """Joins pieces between which the drone flew straight on, as it does over a dark string."""
    band_of = {piece: Band([piece]) for piece in pieces}
    frames = sorted(
        ((f, piece) for piece in pieces for f in piece.frames), key=lambda f: f[0].number
    )
    runs = [(piece, [f for f, _ in run]) for piece, run in groupby(frames, lambda f: f[1])]
    for (first, leaving), (second, arriving) in pairwise(runs):
        band, other = band_of[first], band_of[second]
        play = first.play + second.play
        step = _straight_on(leaving[-SPEED_FRAMES:], arriving[:SPEED_FRAMES], play, drift)
        if step and band is not other:
            shift = leaving[-1].at + first.shift + step[0] - arriving[0].at - second.shift
            if band.can_join(other, shift):
                band.join(other, shift, step[1])
                band_of.update(dict.fromkeys(other.pieces, band))
    return list(dict.fromkeys(band_of.values()))


def _straight_on(
    leaving: list[_Frame], arriving: list[_Frame], play: complex, drift: GpsDrift
) -> tuple[complex, float] | None:
    """How far the drone flew from one run of frames to the next, and the error of that."""
    last, first = leaving[-1], arriving[0]
    seconds = first.time_s - last.time_s
    speeds = [
        (run[-1].at - run[0].at) / (run[-1].time_s - run[0].time_s)
        for run in (leaving, arriving)
        if run[-1].time_s > run[0].time_s
    ]
    are_fine = first.fix_error is not None and last.fix_error is not None
    if len(speeds) < 2 - are_fine or not 0 < seconds < MAX_DARK_S:
        return None
    speed = float(np.mean(speeds).real)
    if any(abs(each - speed) >= 0.5 * abs(speed) for each in speeds):
        return None
    reckoned_m, by_fixes = speed * seconds, first.at - last.at
    error_m = (SPEED_ERROR + np.ptp(np.real(speeds)) / abs(speed)) * abs(reckoned_m)
    if first.fix_error is None or last.fix_error is None:
        slack_m = OFF_COURSE_M + SURE_ERRORS * drift.after(seconds)
    else:
        by_fixes, slack_m = by_fixes + first.fix_error - last.fix_error, OFF_COURSE_M
        # Fine fixes need no steady speed.
        if by_fixes.real * speed > 0:
            reckoned_m, error_m = by_fixes.real, drift.after(seconds)
    miss = by_fixes - reckoned_m
    if abs(miss.imag) > play.imag + slack_m or abs(miss.real) > play.real + slack_m + error_m:
        return None
    return complex(reckoned_m), float(error_m)


def _error(first: Band, second: Band, drift: GpsDrift) -> complex:
    wander_m = SURE_ERRORS * drift.after(first.time_s - second.time_s)
    return first.play + second.play + complex(wander_m, wander_m)


def _overlap(first: Band, second: Band) -> complex:
    """Along and across; negative where there is room between them."""
    apart = first.middle - second.middle
    return (first.extent + second.extent) / 2 - complex(abs(apart.real), abs(apart.imag))


def _are_side_by_side(first: Band, second: Band, drift: GpsDrift) -> bool:
    """Whether they share so much of their length that they cannot be in one line."""
    return _overlap(first, second).real > _error(first, second, drift).real + first.size.real / 2


def _are_in_line(first: Band, second: Band, drift: GpsDrift) -> bool:
    apart_m, error_m = abs((first.middle - second.middle).imag), _error(first, second, drift).imag
    is_as_high = abs(first.extent.imag - second.extent.imag) < first.size.imag / 2
    is_level = apart_m < first.extent.imag / 2 and apart_m + error_m < first.extent.imag
    return (
        is_as_high and is_level and first.can_join(second, 1j * (first.middle - second.middle).imag)
    )


def _is_stray(band: Band, bands: list[Band], at: int, drift: GpsDrift) -> bool:
    """Modules that were counted twice must not make a row of their own."""
    for other in bands[max(at - 2, 0) : at + 3]:
        shared, error = _overlap(band, other), _error(band, other, drift)
        is_lesser = (len(band.points), -band.time_s) < (len(other.points), -other.time_s)
        is_small = len(band.points) < STRAY_SHARE * len(other.points)
        if is_small and shared.imag > -error.imag:
            return True
        play_m = (band.play + other.play).imag
        least_m = min(band.size.imag / 2 + error.imag, ON_ANOTHER_SHARE * band.size.imag + play_m)
        if is_lesser and shared.real > 0 and shared.imag > least_m:
            return True
    return False


def _ordered(bands: list[Band], drift: GpsDrift) -> list[Band]:
    def is_surely_before(first: Band, second: Band) -> bool:
        """Two bands cannot lie on each other, so to swap them the fixes must be far off."""
        apart_m = (second.middle - first.middle).imag
        room_m = (first.extent + second.extent).imag / 2
        if not _are_side_by_side(first, second, drift):
            return apart_m > _error(first, second, drift).imag + first.size.imag / 2
        play_m = (first.play + second.play).imag
        swapped_m, as_it_is_m = (max(room_m + way * apart_m - play_m, 0) for way in (1, -1))
        wander_m = drift.after(first.time_s - second.time_s)
        return math.sqrt(max(swapped_m**2 - as_it_is_m**2, 0)) > (1 + SURE_ERRORS) * wander_m

    flown = sorted(bands, key=lambda band: band.time_s)
    sweeps = [
        order
        for order in (flown, flown[::-1])
        if not any(is_surely_before(b, a) for at, a in enumerate(order) for b in order[at + 1 :])
    ]
    is_swept = len(sweeps) == 1
    bands = sweeps[0] if is_swept else bands
    for first, second in pairwise(bands):
        if not is_surely_before(first, second):
            are_two = _are_side_by_side(first, second, drift)
            second.ends_count = not are_two
            for band in (first, second):
                band.order = band.order and ("flight_order" if is_swept and are_two else None)
    return bands
