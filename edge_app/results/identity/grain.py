"""A module's grain: the marks within its cells, and which cells are the brighter ones.

Even monocrystalline cells have marks, a few thousandths deep. They show after a band-pass filter,
once all that a module's cells share is subtracted. Today's smooth half cells are told by their
brightness instead. Both are measured in the logarithm of light, where 0.01 is one percent.

The filter's sizes were chosen by eye on the load test and on ELPV's modules. What a correlation is
worth is fitted; see `odds`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from edge_app.results.identity.light import log_light, resized
from edge_app.results.identity.placing import Placing

SIDE_PX, MARKS_PX = 48, 12
"""A cell is filtered at the first size, and its marks are kept at the second."""
RIM_SHARE = 0.07
"""Left off each side of a cell, since one cut shows more of the gap than another."""
FINEST_PX, COARSEST_PX = 1.5, 8.0
"""The sigmas of the band-pass, a difference of Gaussians."""
OUTLIER_DEVIATIONS = 4.0
"""Values are cut to so many median deviations, so that one crack cannot carry a correlation."""
DARK_BELOW = 0.25
"""Of a lit cell's light."""
MIN_CELLS_FOR_MEDIAN, MIN_CELLS_FOR_LENS = 12, 30
CLEAR_CELL_PX = 96
"""In smaller cells, enlarged noise passes for marks."""


@dataclass(frozen=True, eq=False)
class Grain:
    marks: np.ndarray
    """(rows, cols, MARKS_PX, MARKS_PX), each of length 1; 0 in a dark cell."""
    depth: np.ndarray
    """(rows, cols): the root mean square of each cell's marks as they were; infinite if dark."""
    brightness: np.ndarray
    """(rows, cols): each cell's median."""
    clarity: float
    """The share of the marks' variance that is not the camera's noise, from 0 to 1."""

    @staticmethod
    def of(cells: np.ndarray, cell_px: float) -> Grain:
        """`cells` is (rows, cols, height, width); `cell_px` their longer side in the frame."""
        rows, cols, height, width = cells.shape
        top, left = round(RIM_SHARE * height), round(RIM_SHARE * width)
        inside = cells[..., top : height - top, left : width - left]
        light = log_light(resized(inside, SIDE_PX, SIDE_PX))
        brightness = np.median(light[..., ::2, ::2], axis=(2, 3))
        lit = brightness >= np.percentile(brightness, 90) + np.log(DARK_BELOW)
        own = _own_marks(light[lit], FINEST_PX, COARSEST_PX)
        deviation = _deviation(own)
        cut = np.tanh(own / (OUTLIER_DEVIATIONS * deviation[:, None]))
        # Weighted least squares, in which damaged cells count less.
        terms, trust = lens_terms(lit), np.minimum(np.median(deviation) / deviation, 1)
        cut -= terms @ (np.linalg.pinv(terms * trust[:, None], 1e-6) * trust @ cut)
        kept = _binned(cut.reshape(len(cut), SIDE_PX // 2, -1), MARKS_PX)

        marks = np.zeros((rows, cols, MARKS_PX, MARKS_PX), np.float32)
        marks[lit] = kept / (np.linalg.norm(kept, axis=(1, 2), keepdims=True) + 1e-9)
        depth = np.full(lit.shape, np.inf, np.float32)
        depth[lit] = own.std(axis=1)
        noise = (_fineness(light[lit], deviation) / _fineness_of_noise()) ** 2
        clarity = max(1 - noise, 0) * min(cell_px / CLEAR_CELL_PX, 1)
        return Grain(marks, depth, brightness, clarity)

    @property
    def shape(self) -> tuple[int, int]:
        return self.depth.shape[0], self.depth.shape[1]

    def turned(self, placing: Placing) -> Grain:
        marks, depth, brightness = map(placing.turn, (self.marks, self.depth, self.brightness))
        return Grain(marks, depth, brightness, self.clarity)

    def to_array(self) -> np.ndarray:
        """(rows, cols, values) of float16, for saving."""
        others = (self.depth, self.brightness, np.full(self.shape, self.clarity))
        return np.dstack([self.marks.reshape(*self.shape, -1), *others]).astype(np.float16)

    @staticmethod
    def from_array(values: np.ndarray) -> Grain:
        values = values.astype(np.float32)
        marks = values[..., :-3].reshape(*values.shape[:2], MARKS_PX, MARKS_PX)
        depth, brightness, clarity = np.moveaxis(values[..., -3:], 2, 0)
        return Grain(marks, depth, brightness, float(clarity[0, 0]))


def lens_terms(lit: np.ndarray) -> np.ndarray:
    """A cubic in each lit cell's place: what changes smoothly across a module is the lens."""
    degree = 3 if lit.sum() >= MIN_CELLS_FOR_LENS else 0
    y, x = np.nonzero(lit) / np.array(lit.shape)[:, None] - 0.5
    return np.stack([y**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=1)


def _own_marks(light: np.ndarray, finest_px: float, coarsest_px: float) -> np.ndarray:
    """(cells, pixels) of one band of sizes, at half size, less the module's typical cell."""
    band = _blurred(light, finest_px) - _blurred(light, coarsest_px)
    typical = np.median(band, axis=0) if len(band) >= MIN_CELLS_FOR_MEDIAN else band.mean(axis=0)
    # The typical cell's derivatives stand for its being cut a little askew, or out of focus.
    down, across = np.gradient(typical)
    y, x = np.meshgrid(*[np.linspace(-1, 1, SIDE_PX)] * 2, indexing="ij")
    shifts = [slope * ramp for slope in (down, across) for ramp in (1, x, y)]
    shared = _without_lines(
        np.stack([typical, *shifts, *np.gradient(across), np.gradient(down)[0]])
    )
    marks = _without_lines(band - typical)
    marks -= marks @ np.linalg.pinv(shared, 1e-4) @ shared
    # Places that differ in every cell, such as solder pads, count less.
    scatter = np.median(np.abs(marks), axis=0) + 1e-9
    return marks / np.maximum(scatter / np.median(scatter), 1)


def _without_lines(patches: np.ndarray) -> np.ndarray:
    """Flattened, at half size, and less each row's and column's mean, which removes busbars."""
    half = _binned(patches, SIDE_PX // 2)
    half -= half.mean(axis=1, keepdims=True)
    return (half - half.mean(axis=2, keepdims=True)).reshape(len(half), -1)


def _binned(patches: np.ndarray, side_px: int) -> np.ndarray:
    means = np.repeat(np.eye(side_px, dtype=np.float32), patches.shape[1] // side_px, axis=1)
    means /= means.sum(axis=1, keepdims=True)
    return means @ patches @ means.T


def _deviation(marks: np.ndarray) -> np.ndarray:
    return np.median(np.abs(marks), axis=1) + 1e-6


def _fineness(light: np.ndarray, deviation: np.ndarray) -> float:
    """The depth of the next finer band over that of the marks. It is highest for white noise."""
    return float(np.median(_deviation(_own_marks(light, FINEST_PX / 2, FINEST_PX)) / deviation))


@cache
def _fineness_of_noise() -> float:
    noise = np.random.default_rng(0).standard_normal((60, SIDE_PX, SIDE_PX), np.float32)
    return _fineness(noise, _deviation(_own_marks(noise, FINEST_PX, COARSEST_PX)))


def _blurred(patches: np.ndarray, sigma_px: float) -> np.ndarray:
    """A Gaussian blur as two matrix products, which is far quicker on many small pictures."""
    blur = cv2.GaussianBlur(np.eye(SIDE_PX, dtype=np.float32), (1, 0), 0, sigmaY=sigma_px)
    return blur @ patches @ blur.T
