"""The cues that tell the true tiling from those that take busbars for gaps, or gaps for busbars."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edge_app.geometry.profile import FULL_SLOPE, Profile, slope_of
from edge_app.geometry.sheet import DARK_FLOOR
from edge_app.geometry.tiling import Tiling, cut_ends, median

# Contrasts and steps below these are noise.
CONTRAST_FLOOR = 0.01
STEP_FLOOR = 0.004
STEP_WINDOW_PX = 5
MAX_EXTRA_UNCOVERED = 0.2
# Neighbours whose log brightness differs by more than this are a lit row and a dark one.
DARK_ROW_STEP = 1.0


class Cues(NamedTuple):
    """Of one tiling of one axis."""

    uncovered: float
    """The root of the share of cell-like length that no cell covers."""
    faint_gaps: float
    """Log contrast of the fainter gaps."""
    gaps: float
    """Mean log contrast of the gaps."""
    steps: float
    """Log of the brightness steps across the gaps. A busbar has the same cell on both sides."""
    unlike: float
    """0 to 1: how much the lines inside one cell differ from those inside the next."""
    lopsided: float
    """0 to 1: how much the usual cell differs from its mirror image."""
    inner_line: float
    """0 to 1: the strongest line inside the usual cell; a half when it is as dark as the gaps."""
    parting_line: float
    """0 to 1: how far a line at the half, or two at the thirds, stand out from the others."""
    parting_steps: float
    """0 to 1: the brightness steps at the half or the thirds, against those at the gaps."""
    uneven: float
    """How much the cells' spacing and widths vary."""
    ragged: float
    """The share of gaps, all but one, that are unlike the usual gap."""
    dim_ends: float
    """How much darker the end cells' outer parts are than their inner ones, as backsheet is."""
    log_count: float
    """Log of the number of cells."""
    single: float
    """1 when there is no gap between two lit cells."""


class CueReader:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._pixels = np.arange(len(profile.level)) + 0.5
        self._cover = np.r_[0, np.cumsum(profile.cellness)]
        self._cut_ends = cut_ends(profile)
        slope = slope_of(profile.level)
        self._slope = np.tanh(slope / (3 * FULL_SLOPE))
        padded = np.pad(profile.level, 3, mode="edge")
        self._valleys = np.minimum(padded[:-6], padded[6:]) - profile.level
        self._strip_sums = np.cumsum(profile.strips, axis=1)
        self._best_contrast = float(np.sort(profile.rises.contrast)[-3:][0])

    def contenders(self, tilings: list[Tiling]) -> list[Tiling]:
        """Leave out, unread, the tilings that cover far less than the best."""
        uncovered = [self._uncovered(tiling, tiling.width) for tiling in tilings]
        limit = min(uncovered) + MAX_EXTRA_UNCOVERED
        return [tiling for tiling, share in zip(tilings, uncovered, strict=True) if share < limit]

    def read(self, tiling: Tiling) -> Cues:
        width, count = tiling.width, len(tiling.cells)
        # Both edges of a gap count, but the fainter says more: the other may be a mere step.
        sides = np.stack([tiling.contrast[:-1, 1], tiling.contrast[1:, 0]])
        telling = self._between_like_rows(tiling, width)
        sides = sides[:, telling]
        if not telling.any():
            sides = np.full((2, 1), min(0.5 * self._best_contrast, tiling.contrast.min()))
        depths = np.sort(np.minimum(0.7 * sides.min(axis=0) + 0.3 * sides.max(axis=0), 0.7))
        log_depths = np.log(depths + CONTRAST_FLOOR)
        unlike, lopsided = self._likeness(tiling, width, median(depths))
        inner_line, parting_line = self._inner_lines(tiling, width, median(depths))
        steps, parting_steps = self._steps(tiling, width, telling)
        return Cues(
            uncovered=self._uncovered(tiling, width) ** 0.5,
            faint_gaps=float(log_depths[: 1 + len(depths) // 3].mean()),
            gaps=float(log_depths.mean()),
            steps=steps,
            unlike=unlike,
            lopsided=lopsided,
            inner_line=inner_line,
            parting_line=parting_line,
            parting_steps=parting_steps,
            uneven=_unevenness(tiling, width),
            ragged=_raggedness(tiling, width),
            dim_ends=self._dim_ends(tiling, width),
            log_count=float(np.log(count)),
            single=float(not telling.any()),
        )

    def _between_like_rows(self, tiling: Tiling, width: float) -> np.ndarray:
        """The gaps that tell. A dark substring's edge is there whatever the cells' size."""
        places = tiling.cells.mean(axis=1)[:, None] + width * np.array([-0.3, -0.1, 0.1, 0.3])
        levels = np.interp(places, self._pixels, self._profile.level).mean(axis=1)
        return np.abs(np.diff(levels)) < DARK_ROW_STEP

    def _uncovered(self, tiling: Tiling, width: float) -> float:
        bounds = np.r_[0, tiling.cells.ravel(), len(self._pixels)]
        between = np.diff(np.interp(bounds, np.arange(len(self._cover)), self._cover))[::2]
        between -= 0.06 * width + 4
        between[0] -= self._cut_ends[0] * width
        between[-1] -= self._cut_ends[1] * width
        return float(np.maximum(between, 0).sum() / self._cover[-1])

    def _dim_ends(self, tiling: Tiling, width: float) -> float:
        inward = np.array([[1], [-1]]) * (np.array([0.02, 0.25]) * width + 2.5)
        places = tiling.cells[[0, -1], [0, 1]][:, None] + inward
        outer, inner = np.interp(places, self._pixels, self._profile.level).T
        return float(np.clip(inner - outer - 0.25, 0, 0.7).sum())

    def _steps(self, tiling: Tiling, width: float, telling: np.ndarray) -> tuple[float, float]:
        count = len(tiling.cells)
        partings = (tiling.cells[:, 0] + width * np.array([[1 / 2], [1 / 3], [2 / 3]])).ravel()
        stops = np.concatenate([partings - 1.5, tiling.cells[:-1, 1]])
        starts = np.concatenate([partings + 1.5, tiling.cells[1:, 0]])
        ends = np.array([stops - 1.5, starts + 0.5 + STEP_WINDOW_PX]).round().astype(int)
        ends = np.clip(ends, STEP_WINDOW_PX, len(self._pixels) - 1)
        sums = self._strip_sums[:, ends] - self._strip_sums[:, ends - STEP_WINDOW_PX]
        levels = np.log(sums / STEP_WINDOW_PX + 3 * DARK_FLOOR)
        steps = np.sort(np.abs(levels[:, 0] - levels[:, 1]), axis=0)
        # The largest are cracks and dark areas, which often end at a busbar.
        usual = steps[: 1 + int(0.8 * len(steps))].mean(axis=0)
        logs = np.log(usual + STEP_FLOOR)
        half, third, two_thirds = logs[: 3 * count].reshape(3, count).mean(axis=1).tolist()
        at_partings = max(half, min(third, two_thirds))
        at_gaps = float(logs[3 * count :][telling].mean()) if telling.any() else at_partings
        return at_gaps, float(np.exp(min(at_partings - at_gaps, 0)))

    def _likeness(self, tiling: Tiling, width: float, depth: float) -> tuple[float, float]:
        """How unlike one another the cells' insides are, and how lopsided."""
        reach = max(1, round(0.46 * width - 2))
        places = tiling.cells.mean(axis=1)[:, None] + np.arange(-reach, reach + 1)
        slopes = np.interp(places, self._pixels, self._slope)
        gap_energy = 2.5 * np.tanh(depth / (7 * FULL_SLOPE)) ** 2 + 1e-4
        energy = float((slopes**2).sum()) / len(slopes) + gap_energy
        unlike = 0.3
        if len(slopes) > 1:
            same, mirrored = (
                float(((slopes[1:] - neighbours) ** 2).sum()) / (2 * energy * (len(slopes) - 1))
                for neighbours in (slopes[:-1], -slopes[:-1, ::-1])
            )
            # Small modules use wafers cut between the busbars, whose pieces mirror each other.
            unlike = min(same, (same + mirrored) / 2)
        usual = slopes.mean(axis=0)
        lopsided = float(((usual + usual[::-1]) ** 2).sum()) / (2 * energy)
        return min(unlike, 1.0), min(lopsided, 1.0)

    def _inner_lines(self, tiling: Tiling, width: float, depth: float) -> tuple[float, float]:
        """The strongest line in the usual cell, and how much it looks like an overlooked gap."""
        reach = max(1, round(0.46 * width - 3))
        offsets = np.arange(-reach, reach + 1)
        places = tiling.cells.mean(axis=1)[:, None] + offsets
        lines = np.interp(places, self._pixels, self._valleys).mean(axis=0)
        strongest = max(float(lines.max()), 0.0)
        standing_out = 0.0
        for parting in (0, (width + tiling.gap) / 6):
            there = np.abs(np.abs(offsets) - parting) < 3 + 0.02 * width
            line = min(lines[there & side].max(initial=0) for side in (offsets <= 0, offsets >= 0))
            standing_out = max(standing_out, float(line - lines[~there].max(initial=0)))
        return (
            strongest / (strongest + 0.7 * depth + CONTRAST_FLOOR),
            standing_out / (standing_out + 0.15 * depth + CONTRAST_FLOOR),
        )


def _raggedness(tiling: Tiling, width: float) -> float:
    odd = int(np.count_nonzero(np.abs(tiling.gaps - tiling.gap) > 0.04 * width + 2))
    return max(0, odd - 1) / len(tiling.cells)


def _unevenness(tiling: Tiling, width: float) -> float:
    gaps, gap = tiling.gaps, tiling.gap
    misses = np.abs(np.diff(tiling.cells, axis=1)[:, 0] - width).mean()
    if len(gaps):
        # One centre gap or dark substring costs little; a wide gap at every turn costs much.
        misses += np.minimum(np.abs(gaps - gap), 0.1 * width).mean() + 0.15 * min(gap, width)
    return float(10 * misses / (width + 20))
