"""Points on the ground as lines of modules, counted like the words on a north-up map."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

IN_LINE_M = 0.45
MAX_NEIGHBOUR_M = 2.6
# Rows count as running east to west up to here, clear of the 45 degrees that plants are built at.
EAST_WEST_DEG = 55


@dataclass(frozen=True)
class Counting:
    """The directions in which positions and rows rise, as east + i north."""

    along: complex
    across: complex

    @staticmethod
    def of(groups: Iterable[np.ndarray], line: complex) -> Counting:
        """Rows run along `line` or square to it: whichever way more modules have a neighbour."""
        groups = list(groups)
        ways = sorted((line, line * 1j), key=lambda way: -abs(way.real))
        way = max(ways, key=lambda way: sum(_neighbours(group / way) for group in groups))
        if abs(way.real) >= np.cos(np.radians(EAST_WEST_DEG)):
            along = way if way.real > 0 else -way
            return Counting(along, along * -1j)
        along = way if way.imag < 0 else -way
        return Counting(along, along * 1j)

    def __call__(self, ground_m: np.ndarray) -> np.ndarray:
        """Metres along + i across."""
        return (ground_m / self.along).real + 1j * (ground_m / self.across).real

    def __str__(self) -> str:
        if self.across == self.along * -1j:
            return "Rows count from the north, and positions from the west"
        return "Rows count from the west, and positions from the north"


def lines_of(points: np.ndarray, tolerance: float = IN_LINE_M) -> list[np.ndarray]:
    """The indices of each line's points; lines rise across the rows, and points along them.

    Each point joins the line whose last point is nearest across, so a line may bend.
    """
    lines: list[list[int]] = []
    ends = np.empty(len(points))
    for at in np.argsort(points.real, kind="stable").tolist():
        apart = np.abs(ends[: len(lines)] - points[at].imag)
        number = int(apart.argmin()) if lines and apart.min() < tolerance else len(lines)
        if number == len(lines):
            lines.append([])
        lines[number].append(at)
        ends[number] = points[at].imag
    return sorted(map(np.array, lines), key=lambda line: points[line].imag.mean())


def _neighbours(points: np.ndarray) -> int:
    return sum(
        int((np.diff(points[line].real) < MAX_NEIGHBOUR_M).sum()) for line in lines_of(points)
    )
