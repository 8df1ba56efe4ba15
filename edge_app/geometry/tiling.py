"""Ways to lay equally wide cells along one axis.

All cells of a module are equally wide, while the gaps between them vary: narrow or wide ones,
a half-cut module's centre gap, a dark substring, the space to the next module. So a hypothesis
is a width, and its tiling is the best chain of cells that begin at a rising edge and end, that
width later, at a falling one.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from edge_app.geometry.profile import Edges, Profile, smooth
from edge_app.layout import MAX_CELLS_PER_SIDE

MIN_WIDTH_PX = 7.0
FAVOURITE_WIDTHS, MAX_WIDTHS = 5, 8
MAX_EVEN_COUNT, EVEN_COUNTS_TRIED = 30, 3
MIN_VOTE_SHARE = 0.06
# A cell may be wider or narrower than the hypothesis by this share, and this many pixels.
WIDTH_SLACK, WIDTH_SLACK_PX = 0.07, 1.2
# Next to a brighter cell a gap may show only as a step, so each edge implies a weak opposite one.
IMPLIED_CONTRAST, IMPLIED_GAP_PX = 0.1, 2.0
MIN_CELLNESS = 0.5


@dataclass(frozen=True, eq=False)
class Tiling:
    cells: np.ndarray
    """(n, 2): where each lit cell starts and stops."""
    contrast: np.ndarray
    """(n, 2): that of the edges there."""

    @cached_property
    def width(self) -> float:
        return median(self.cells[:, 1] - self.cells[:, 0])

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.cells[1:, 0] - self.cells[:-1, 1]

    @cached_property
    def gap(self) -> float:
        """The usual gap."""
        gaps = np.sort(self.gaps)
        return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0.0

    @property
    def size(self) -> float:
        """A cell's width with what blur takes from it."""
        return self.width + min(self.gap, 4.0)


def median(values: np.ndarray) -> float:
    """Several times faster than NumPy's on short arrays."""
    ordered = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def propose_tilings(profile: Profile, counts: tuple[int, ...] = ()) -> list[Tiling]:
    """The different tilings of the likeliest widths, and of those that give these counts."""
    lit = np.flatnonzero(profile.cellness > 0.5)
    if len(lit) < MIN_WIDTH_PX or not len(profile.rises.position) * len(profile.falls.position):
        return []
    length = float(lit[-1] - lit[0])
    counts = (*counts, *_even_counts(profile))
    widths = [length / count - IMPLIED_GAP_PX - 1 for count in counts]
    # Where the gaps are wide, each cell is a lit run of its own.
    breaks = np.flatnonzero(np.diff(lit) > 1)
    runs = np.sort(lit[np.append(breaks, -1)] - lit[np.append(0, breaks + 1)])
    run = median(runs[runs >= 0.7 * runs[-1]])
    for width in [*_common_widths(profile, length), run]:
        if all(abs(width - other) > 0.4 * WIDTH_SLACK * other for other in widths):
            widths.append(width)
    chainer = _Chainer(profile)
    tilings: dict[bytes, Tiling] = {}
    for width in widths:
        tiling = chainer.chain(width) if width >= MIN_WIDTH_PX else None
        if tiling is not None:
            tilings.setdefault(tiling.cells.tobytes(), tiling)
    return list(tilings.values())


def _clarity(edges: Edges, profile: Profile) -> np.ndarray:
    """0 to 1; a half for an edge as strong as the region's clearer lines."""
    contrasts = np.sort(profile.rises.contrast)
    return edges.contrast / (edges.contrast + np.clip(contrasts[-6:][0], 0.02, 0.2))


def _even_counts(profile: Profile) -> list[int]:
    """The numbers of equal parts of the lit span whose borders fall best on dark lines."""
    lit = np.flatnonzero(profile.cellness > 0.5)
    closed = cv2.morphologyEx(profile.level[None], cv2.MORPH_CLOSE, np.ones((1, 15), np.uint8))
    depth = np.sqrt(cv2.dilate(closed - profile.level, np.ones((1, 7), np.uint8))[0])
    counts = np.arange(2, MAX_EVEN_COUNT + 1)
    shares = np.arange(1, MAX_EVEN_COUNT) / counts[:, None]
    places = lit[0] + (lit[-1] - lit[0]) * np.minimum(shares, 1)
    means = (depth[np.rint(places).astype(int)] * (shares < 1)).sum(axis=1) / (counts - 1)
    scores = (means - depth[lit[0] : lit[-1]].mean()) * counts**0.3
    return counts[np.argsort(-scores)[:EVEN_COUNTS_TRIED]].tolist()


def _common_widths(profile: Profile, length: float) -> list[float]:
    """The distances that most often lead from a rising edge to a falling one."""
    distance = profile.falls.position - profile.rises.position[:, None]
    votes = np.outer(_clarity(profile.rises, profile), _clarity(profile.falls, profile)) ** 2
    shortest = max(MIN_WIDTH_PX, 0.5 * length / MAX_CELLS_PER_SIDE)
    possible = (distance > shortest) & (distance < 1.1 * length)
    distance, votes = distance[possible], votes[possible]
    tally = smooth(
        np.bincount(np.rint(distance).astype(int), votes, int(1.1 * length) + 8) * 1.0, 1.2
    )
    peaks = np.flatnonzero((tally[1:-1] > tally[:-2]) & (tally[1:-1] >= tally[2:])) + 1
    widths: list[float] = []
    for width in peaks[np.argsort(-tally[peaks])].tolist():
        if tally[width] < MIN_VOTE_SHARE * tally.max() or len(widths) == MAX_WIDTHS:
            break
        # Multiples of the true width gather as many votes, so later places go to narrower ones.
        wanted = (
            len(widths) < FAVOURITE_WIDTHS or width < 0.8 * min(widths) or width > 1.3 * max(widths)
        )
        if wanted and all(abs(width - other) > WIDTH_SLACK * other for other in widths):
            widths.append(width)
    return widths


class _Chainer:
    """Finds the best chain of cells of a width, by dynamic programming."""

    def __init__(self, profile: Profile) -> None:
        self._rises = _with_implied(profile.rises, profile.falls, IMPLIED_GAP_PX)
        self._falls = _with_implied(profile.falls, profile.rises, -IMPLIED_GAP_PX)
        self._rise_clarity = _clarity(self._rises, profile)
        self._fall_clarity = _clarity(self._falls, profile)
        cover = np.r_[0, np.cumsum(profile.cellness)]
        pixels = np.arange(len(cover))
        self._cover_to_rise = np.interp(self._rises.position, pixels, cover)
        self._cover_to_fall = np.interp(self._falls.position, pixels, cover)
        self._level = profile.level
        self._after_rise = np.interp(self._rises.position + 2, pixels[:-1], profile.level)
        self._before_fall = np.interp(self._falls.position - 3, pixels[:-1], profile.level)
        self._cover = cover[-1]
        self._cut_first, self._cut_last = cut_ends(profile)
        # In order of the falling edge, which the chain needs.
        self._distance = self._falls.position[:, None] - self._rises.position

    def chain(self, width: float) -> Tiling | None:
        slack = WIDTH_SLACK * width + WIDTH_SLACK_PX
        fall, rise = np.nonzero(np.abs(self._distance - width) < slack)
        distance = self._distance[fall, rise]
        cellness = (self._cover_to_fall[fall] - self._cover_to_rise[rise]) / distance
        lit = cellness > MIN_CELLNESS
        fall, rise, distance, cellness = fall[lit], rise[lit], distance[lit], cellness[lit]
        if not len(fall):
            return None
        clarity = self._rise_clarity[rise] * self._fall_clarity[fall]
        worth = cellness * (0.5 + np.sqrt(clarity)) - 0.25 * ((distance - width) / slack) ** 2
        # The backsheet's outline is an edge too, but what lies inside it is dimmer than a cell.
        middle = self._level[(self._rises.position[rise] + 0.4 * distance).astype(int)]
        shoulder = np.minimum(self._after_rise[rise], self._before_fall[fall])
        worth -= 0.5 * np.clip(middle - shoulder - 0.4, 0, 0.6)
        # What the frame's edge leaves of a cell is no reason to shift the chain.
        before, after = self._cover_to_rise[rise], self._cover - self._cover_to_fall[fall]
        worth += self._cut_first * before / width * (before < width - slack)
        worth += self._cut_last * after / width * (after < width - slack)

        starts, stops = self._rises.position[rise], self._falls.position[fall]
        chosen = _best_chain(starts.tolist(), stops.tolist(), worth.tolist())
        return Tiling(
            np.stack([starts[chosen], stops[chosen]], axis=1),
            np.stack([self._rises.contrast[rise[chosen]], self._falls.contrast[fall[chosen]]], 1),
        )


def cut_ends(profile: Profile) -> tuple[bool, bool]:
    """Whether the cells run up to the frame's edge at the axis's start, and at its end."""
    lit = np.flatnonzero(profile.cellness > 0.5)
    first, last = np.take(profile.seen, [lit[0] - 3, lit[-1] + 3], mode="clip") < 0.5
    return bool(first), bool(last)


def _with_implied(edges: Edges, opposite: Edges, offset_px: float) -> Edges:
    implied = opposite.position + offset_px
    needed = np.abs(implied[:, None] - edges.position).min(axis=1) > 1.5 * abs(offset_px)
    contrast = IMPLIED_CONTRAST * np.minimum(opposite.contrast[needed], 0.3)
    return edges.joined(Edges(implied[needed], contrast))


def _best_chain(starts: list[float], stops: list[float], worth: list[float]) -> list[int]:
    """Weighted interval scheduling; the intervals come in order of their stops."""
    totals, last, previous = [0.0], [-1], []
    for index, start in enumerate(starts):
        fits = bisect_right(stops, start, 0, index)
        previous.append(last[fits])
        total = totals[fits] + max(worth[index], 1e-3)
        better = total > totals[-1]
        totals.append(total if better else totals[-1])
        last.append(index if better else last[-1])
    chain = [last[-1]]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return chain[::-1]
