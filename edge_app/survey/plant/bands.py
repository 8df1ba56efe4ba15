"""Without a plan: puts the blocks that stand in one line together, and those bands in order.

Each choice is weighed by the normal distribution that the ground's solution gives to the distance
between two blocks. One that wins by less than `SURE` log odds is marked. Points are metres along +
i across the rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr

from edge_app.results.identity.odds import SURE
from edge_app.survey.block import Block
from edge_app.survey.plant.lines import Counting, lines_of
from edge_app.survey.solving.ground import Ground
from edge_app.survey.views import CountedModule

LEAST_ERROR_M = 0.1
STRAY_SHARE = 0.25
"""A block with fewer modules than this share of a band's may be some of those, counted twice."""
SEARCH_M = 25.0


@dataclass(eq=False)
class Band:
    """One or more lines of modules, right across the plant."""

    modules: list[CountedModule]
    points: np.ndarray
    size: complex
    """Of a module."""
    order: str = "neighbours"
    """What its place among the bands is known by."""
    in_doubt: set[CountedModule] = field(default_factory=set)
    """Modules that may belong elsewhere in it."""
    may_miscount: bool = False
    """Whether the rows from this one on may be more or fewer than it seems."""

    @staticmethod
    def of(block: Block, ground: Ground, counting: Counting) -> Band:
        centres = block.centres()
        modules, factor = list(centres), ground.axes[block.number].factor
        points = counting(np.array([ground.to_ground(*each) for each in centres.items()]))
        corners = counting(factor * modules[0].box.corners)
        band = Band(modules, points, complex(np.ptp(corners.real), np.ptp(corners.imag)))
        # The edge of a row makes no row: the row itself may be in another block.
        lines = [line for line in band.lines() if any(modules[at].view.complete for at in line)]
        kept = np.sort(np.concatenate(lines))
        return Band([modules[at] for at in kept], points[kept], band.size)

    def lines(self) -> list[np.ndarray]:
        return lines_of(self.points, 0.4 * self.size.imag)

    @property
    def across_m(self) -> tuple[float, float]:
        """The middle of its lines, and half their breadth."""
        lines = [float(self.points[line].imag.mean()) for line in self.lines()]
        return (lines[0] + lines[-1]) / 2, (lines[-1] - lines[0] + self.size.imag) / 2

    @property
    def start_m(self) -> float:
        return float(self.points.real[[m not in self.in_doubt for m in self.modules]].min())

    def error_m(self, other: Band, ground: Ground, counting: Counting) -> complex:
        """The standard deviation of the distance between the two, along and across."""
        frame = other.modules[len(other.modules) // 2].view.frame
        nearest = min((each.view.frame for each in self.modules), key=lambda at: abs(at - frame))
        east, north = ground.covariance(nearest, frame) @ (1, -1) @ (1, -1)
        ways = (counting.along, counting.across)
        return complex(
            *(math.sqrt(w.real**2 * east + w.imag**2 * north + LEAST_ERROR_M**2) for w in ways)
        )


def gather(pieces: list[Band], ground: Ground, counting: Counting, pitch_m: float) -> list[Band]:
    """The bands in the order of their rows. Blocks that seem to lie on another are left out."""
    bands: dict[Band, tuple[float, float]] = {}
    strays_m = []
    for piece in sorted(pieces, key=lambda piece: -len(piece.modules)):
        middle_m, _ = across_m = piece.across_m
        near = [band for band, (at_m, _) in bands.items() if abs(at_m - middle_m) < SEARCH_M]
        errors_m = {band: band.error_m(piece, ground, counting) for band in near}
        apart = min((_odds_of_order(band, piece, errors_m[band])[2] for band in near), default=0)
        joins = [
            (*join, band) for band in near for join in _joins(band, piece, errors_m[band], pitch_m)
        ]
        joins.sort(key=lambda join: -join[0])
        is_small = any(len(piece.modules) < STRAY_SHARE * len(band.modules) for band in near)
        if joins and joins[0][0] > apart:
            odds, shift, band = joins[0]
            band.modules, band.points = (
                band.modules + piece.modules,
                np.append(band.points, piece.points + shift),
            )
            if odds - max([apart, *(join[0] for join in joins[1:])]) < SURE:
                band.in_doubt.update(piece.modules)
                band.may_miscount |= odds - apart < SURE and not is_small
        elif apart > -SURE and not (is_small and apart < -math.exp(-SURE)):
            bands[piece] = across_m
            piece.may_miscount = bool(joins and apart - joins[0][0] < SURE) or apart < -SURE / 2
        elif apart > -SURE:
            strays_m.append(middle_m)
    ordered = _ordered(sorted(bands, key=bands.__getitem__), ground, counting)
    for stray_m in strays_m:
        is_within = any(abs(stray_m - at_m) < half_m for at_m, half_m in bands.values())
        for band in ordered:
            band.may_miscount |= not is_within and bands[band][0] > stray_m
    return ordered


def _joins(
    band: Band, piece: Band, error_m: complex, pitch_m: float
) -> list[tuple[float, complex]]:
    """The shifts that put a piece on free places of a band, each with its log probability."""
    own, theirs = band.lines(), piece.lines()
    first, joins = piece.points[theirs[0][0]], []
    for line in own[: max(len(own) - len(theirs) + 1, 0)]:
        apart = band.points[line] - first
        step = complex(apart[np.abs(apart).argmin()])
        nearest_m = step.real - round(step.real / pitch_m) * pitch_m
        for along_m in (nearest_m - pitch_m, nearest_m, nearest_m + pitch_m):
            shift = complex(along_m, step.imag)
            gaps = (piece.points + shift)[:, None] - band.points
            is_taken = (np.abs(gaps.real) < pitch_m / 2) & (np.abs(gaps.imag) < band.size.imag / 2)
            if not is_taken.any():
                odds = _log_mass(along_m, pitch_m, error_m.real)
                joins.append((odds + _log_mass(step.imag, band.size.imag, error_m.imag), shift))
    return joins


def _log_mass(miss_m: float, width_m: float, sigma_m: float) -> float:
    """About the log probability that a normal error falls in an interval around `miss_m`."""
    return (
        min(math.log(width_m / sigma_m / math.sqrt(2 * math.pi)), 0) - (miss_m / sigma_m) ** 2 / 2
    )


def _odds_of_order(first: Band, second: Band, error_m: complex) -> tuple[float, float, float]:
    """Log probabilities that the second lies wholly after the first, before it, and either."""
    (one_m, one_half_m), (other_m, other_half_m) = first.across_m, second.across_m
    # Tiers of one table touch, and the sizes are not exact.
    room_m = one_half_m + other_half_m - first.size.imag / 4
    after, before = log_ndtr((np.array([1, -1]) * (other_m - one_m) - room_m) / error_m.imag)
    return float(after), float(before), float(np.logaddexp(after, before))


def _ordered(bands: list[Band], ground: Ground, counting: Counting) -> list[Band]:
    """By the fixes; where they cannot tell, by the order flown if that agrees with the rest."""

    def odds(first: Band, second: Band) -> float:
        after, before, _ = _odds_of_order(first, second, first.error_m(second, ground, counting))
        return after - before

    flown = sorted(bands, key=lambda band: band.modules[0].first_seen)
    steps = [odds(*pair) for pair in pairwise(flown)]
    if steps and (min(steps) > -SURE) != (max(steps) < SURE):
        bands, otherwise = (flown if min(steps) > -SURE else flown[::-1]), "flight_order"
    else:
        otherwise = "uncertain"
    for first, second in pairwise(bands):
        if odds(first, second) < SURE:
            first.order = second.order = otherwise
    return bands
