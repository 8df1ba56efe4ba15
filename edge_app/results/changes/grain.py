"""Tells modules apart by their cells' own grain, and by which cells are the brighter ones.

Even monocrystalline cells have a grain, a few thousandths deep. It shows once all that a module's
cells share is taken away.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from edge_app.results.changes.placing import Placing, placings
from edge_app.results.changes.view import log_light, resized

SIDE_PX = 48
RIM_SHARE = 0.07
FINEST_PX, COARSEST_PX = 1.5, 8.0
# Marks this many times deeper than the grain count no more than that.
DEEPEST = 4.0
MIN_CELLS, MIN_CELLS_FOR_LEVELS = 4, 30
# In a smaller module every cell may have broken.
MIN_CELLS_TO_DENY = 12
# So many cells' brightness tells a module even where no grain shows.
CELLS_FOR_LEVELS_ALONE = 100
SKETCH_LENGTH = 2048

# benchmarks/compare.py prints how far real pairs lie from these. Dust on one camera's sensor and
# cracks from one kind of load give strangers a little likeness.
SAME_GRAIN, OTHER_GRAIN, FAINT_GRAIN = 0.35, 0.33, 0.1
SAME_LEVELS, RELIT_LEVELS, OTHER_LEVELS = 0.85, 0.75, 0.45
MIN_CLARITY, FULL_CLARITY = 0.2, 0.6
# Noise of coarser pixels passes for grain.
CLEAR_CELL_PX = 96
DARK_BELOW = 0.25


@dataclass(frozen=True)
class Likeness:
    placing: Placing | None
    """None where the layouts cannot be laid on each other."""
    grain: float
    levels: float
    """Both are correlations."""
    same_module: bool | None


@dataclass(frozen=True, eq=False)
class Grain:
    patches: np.ndarray
    """(rows, cols, side, side), each of length 1."""
    depth: np.ndarray
    """(rows, cols): of each cell's marks, against the typical cell's; infinite for a dark one."""
    levels: np.ndarray
    """(rows, cols): each cell's brightness against its surroundings."""
    clarity: float
    """The share of the grain that is not the camera's noise."""

    @staticmethod
    def of(cells: np.ndarray, cell_px: float) -> Grain:
        """`cells` is (rows, cols, height, width); `cell_px` their longer side in the frame."""
        rows, cols, height, width = cells.shape
        top, left = round(RIM_SHARE * height), round(RIM_SHARE * width)
        inside = cells[..., top : height - top, left : width - left]
        light = log_light(resized(inside, SIDE_PX, SIDE_PX))
        brightness = np.median(light, axis=(2, 3))
        lit = brightness >= np.percentile(brightness, 90) + np.log(DARK_BELOW)
        marks = _own_marks(light[lit], FINEST_PX, COARSEST_PX)
        own_depth = _depth(marks)
        marks = np.tanh(marks / (DEEPEST * own_depth[:, None]))
        trust = np.minimum(np.median(own_depth) / own_depth, 1)
        marks = _without_trend(marks, _smooth_terms(lit), trust)

        patches = np.zeros((rows, cols, marks.shape[1]), np.float32)
        depth, levels = np.full((rows, cols), np.inf, np.float32), np.zeros((rows, cols))
        patches[lit] = marks / (np.linalg.norm(marks, axis=1, keepdims=True) + 1e-9)
        depth[lit] = own_depth / np.median(own_depth)
        terms = np.hstack([_smooth_terms(lit), _line_terms(lit)])
        levels[lit] = _tamed(_without_trend(_tamed(brightness[lit]), terms, np.ones_like(trust)))
        noise = (_fineness(light[lit], own_depth) / _fineness_of_noise()) ** 2
        clarity = max(1 - noise, 0) * min(cell_px / CLEAR_CELL_PX, 1)
        return Grain(patches.reshape(rows, cols, SIDE_PX // 2, -1), depth, levels, clarity)

    def likeness(self, other: Grain) -> Likeness:
        """With the other module placed on this one in the way that fits best."""
        ways = placings(self.depth.shape, other.depth.shape)
        return max(
            (self._likeness(other, placing) for placing in ways),
            key=lambda each: (each.same_module is True, each.grain + each.levels / 8),
            default=Likeness(None, 0.0, 0.0, same_module=False),
        )

    def sketches(self) -> np.ndarray:
        """(turns, SKETCH_LENGTH), for a quick search: alike modules have a large product."""
        shape = (min(self.depth.shape), max(self.depth.shape))
        quiet = self.patches / np.maximum(self.depth, 1)[..., None, None]
        lying = [p.turn(quiet).ravel() for p in placings(shape, self.depth.shape)]
        signs = np.random.default_rng(0).choice([-1, 1], len(lying[0])).astype(np.float32)
        padded = np.pad(lying * signs, ((0, 0), (0, -len(signs) % SKETCH_LENGTH)))
        folded = padded.reshape(len(lying), -1, SKETCH_LENGTH).sum(axis=1)
        return folded / (np.linalg.norm(folded, axis=1, keepdims=True) + 1e-9)

    def _likeness(self, other: Grain, placing: Placing) -> Likeness:
        mine, theirs = placing.shared(self.depth.shape, other.depth.shape)
        depth = np.maximum(self.depth[mine], placing.turn(other.depth)[theirs])
        lit = np.isfinite(depth)
        count = int(lit.sum())
        if count < MIN_CELLS:
            return Likeness(placing, 0.0, 0.0, same_module=None)
        each = (self.patches[mine] * placing.turn(other.patches)[theirs]).sum(axis=(2, 3))[lit]
        # Cells that broke in between say nothing, so only the quieter ones are asked.
        grain = float(each[np.argsort(depth[lit])[: max(count // 2, MIN_CELLS)]].mean())
        levels = 0.0
        if count >= MIN_CELLS_FOR_LEVELS:
            levels = _correlation(self.levels[mine][lit], placing.turn(other.levels)[theirs][lit])
        return Likeness(placing, grain, levels, self._is_same(other, grain, levels, count))

    def _is_same(self, other: Grain, grain: float, levels: float, count: int) -> bool | None:
        # Fewer cells agree by chance more often.
        if grain >= SAME_GRAIN + 1 / count or (grain >= FAINT_GRAIN and levels >= SAME_LEVELS):
            return True
        if count >= CELLS_FOR_LEVELS_ALONE and levels >= SAME_LEVELS:
            return True
        clarity = min(self.clarity, other.clarity)
        # Another test current changes which cells are the brighter ones, but not their grain.
        is_relit = levels < (RELIT_LEVELS if clarity >= FULL_CLARITY else OTHER_LEVELS)
        is_unlike = grain < OTHER_GRAIN * (self.clarity * other.clarity) ** 0.5
        can_deny = clarity >= MIN_CLARITY and count >= MIN_CELLS_TO_DENY
        return False if is_unlike and is_relit and can_deny else None


def _own_marks(light: np.ndarray, finest_px: float, coarsest_px: float) -> np.ndarray:
    """(cells, pixels) of one band of sizes, less the typical cell however it is shifted."""
    band = np.stack([_blur(cell, finest_px) - _blur(cell, coarsest_px) for cell in light])
    typical = np.median(band, axis=0) if len(band) >= MIN_CELLS_TO_DENY else band.mean(axis=0)
    down, across = np.gradient(typical)
    y, x = np.meshgrid(*[np.linspace(-1, 1, SIDE_PX)] * 2, indexing="ij")
    shifts = [slope * ramp for slope in (down, across) for ramp in (1, x, y)]
    shared = _without_lines(
        np.stack([typical, *shifts, *np.gradient(across), np.gradient(down)[0]])
    )
    marks = _without_lines(band - typical)
    marks -= np.linalg.lstsq(shared.T, marks.T, rcond=1e-4)[0].T @ shared
    # Places that differ in every cell, such as solder pads, count less.
    restless = np.median(np.abs(marks), axis=0) + 1e-9
    return marks / np.maximum(restless / np.median(restless), 1)


def _without_lines(patches: np.ndarray) -> np.ndarray:
    """Flat, at half the size, and free of busbars, whichever way they run."""
    half = patches.reshape(len(patches), SIDE_PX // 2, 2, -1, 2).mean(axis=(2, 4))
    half -= half.mean(axis=1, keepdims=True)
    return (half - half.mean(axis=2, keepdims=True)).reshape(len(half), -1)


def _without_trend(values: np.ndarray, terms: np.ndarray, trust: np.ndarray) -> np.ndarray:
    return values - terms @ (np.linalg.pinv(terms * trust[:, None], 1e-6) * trust) @ values


def _smooth_terms(lit: np.ndarray) -> np.ndarray:
    """What changes smoothly across a module is the lens."""
    degree = 3 if lit.sum() >= MIN_CELLS_FOR_LEVELS else 0
    y, x = np.nonzero(lit) / np.array(lit.shape)[:, None] - 0.5
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.stack([y**i * x**j for i, j in powers], axis=1)


def _line_terms(lit: np.ndarray) -> np.ndarray:
    """What a whole row or column shares may be a tester's, which joins several cameras' strips."""
    return np.hstack([np.eye(n)[at] for n, at in zip(lit.shape, np.nonzero(lit), strict=True)])


def _tamed(values: np.ndarray) -> np.ndarray:
    """Around their median, and with no outlier that could carry a correlation alone."""
    values = values - np.median(values)
    limit = DEEPEST * np.median(np.abs(values)) + 1e-9
    return np.clip(values, -limit, limit)


def _depth(marks: np.ndarray) -> np.ndarray:
    return np.median(np.abs(marks), axis=1) + 1e-6


def _fineness(light: np.ndarray, depth: np.ndarray) -> float:
    return float(np.median(_depth(_own_marks(light, FINEST_PX / 2, FINEST_PX)) / depth))


@cache
def _fineness_of_noise() -> float:
    noise = np.random.default_rng(0).standard_normal((60, SIDE_PX, SIDE_PX), np.float32)
    return _fineness(noise, _depth(_own_marks(noise, FINEST_PX, COARSEST_PX)))


def _blur(picture: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(picture, (0, 0), sigma_px)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float((one * other).sum() / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-12))
