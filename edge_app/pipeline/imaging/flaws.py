"""Measures what keeps a module's picture from showing cracks, on a few of its brighter cells.

Each flaw is a number that is 0 in a perfect picture and grows as it gets worse. All are relative
to a cell's size and light, so they compare between cameras.

The sizes here are set by judgement; `shows.py` has the limits that are fitted to these numbers.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.quality import saturation_of
from edge_app.record import Flaw
from edge_app.sources.sensor import noise_deviation

CELLS = 8
CELL_PX = 128
"""The longer side that cells are resampled to; the detector sees about as much."""
MARGIN = 0.125
"""In cells: enough to take in the gaps."""
BLURS_PX = (1.0, 1.6, 3.0)
STRIP_PX, RIM_PX = 16, 6
USUAL_LINE_PX = 0.8
"""What a gap of the usual width adds to the reading of its floor."""
# Fainter lines than this, as a share of the light for each pixel squared, say nothing about blur.
MIN_CURVATURE = 0.0002
JPEG_BLOCK_PX, BLOCK_SAMPLE_PX = 8, 96


def measure_flaws(frame: Frame, grid: Grid) -> dict[Flaw, float]:
    """Of a frame with its black level taken off.

    pixels: a pixel's width, in percent of a cell's longer side.
    blur: the Gaussian deviation of the gaps and busbars, in percent of that side. About 1 is
        their own width.
    noise: its deviation at CELL_PX pixels a cell, in percent of the cells' level.
    compression: the steps between JPEG's blocks, in percent of the level, times `pixels`.
    clipping: the share of the module that is burnt out, in percent.
    """
    quads = _bright_cells(frame.pixels, grid)
    size_px = np.array(grid.cell_size_px)
    is_lone = grid.rows * grid.cols == 1
    growth = 1 if is_lone else 1 + 2 * MARGIN
    centres = quads.mean(axis=1, keepdims=True)
    width, height = np.maximum(np.rint(growth * CELL_PX * size_px / size_px.max()), 16).astype(int)
    grown = Grid((centres + growth * (quads - centres))[None])
    cells = cut_cells(frame.pixels, grown, (int(width), int(height))).astype(np.float32)
    level = max(float(np.median(cells[:, ::4, ::4])), 1.0)
    pixel_pct = 100 / float(size_px.max())
    # Shake blurs one way only. A lone cell may have lines one way only.
    blurs = [
        b for view in (cells, cells.swapaxes(1, 2)) if (b := _blur_px(view / level)) is not None
    ]
    blur_px = min(blurs, default=0) if is_lone else max(blurs, default=CELL_PX / 10)
    return {
        "pixels": pixel_pct,
        "blur": 100 * blur_px / CELL_PX,
        "noise": 100 * _noise(cells, float(size_px.max())) / level,
        "compression": 100 * _block_step(frame.pixels, centres[:, 0]) / level * pixel_pct,
        "clipping": 100 * saturation_of(frame, [grid]),
    }


def _bright_cells(pixels: np.ndarray, grid: Grid) -> np.ndarray:
    """The corners of an even choice among the brighter half of the cells."""
    quads = grid.cell_corners.reshape(-1, 4, 2)
    spots = (2 * quads + 3 * quads.mean(axis=1, keepdims=True)) / 5
    x, y = np.moveaxis(np.clip(spots, 0, np.array(pixels.shape[::-1]) - 1).astype(int), -1, 0)
    levels = np.median(pixels[y, x], axis=1)
    bright = quads[levels >= max(np.median(levels), np.percentile(levels, 90) / 2)]
    return bright[np.linspace(0, len(bright) - 1, min(CELLS, len(bright))).astype(int)]


def _blur_px(cells: np.ndarray) -> float | None:
    """The blur of the strongest upright lines, by re-blurring; None where there is no line.

    Blurred by s and again by b, a line's floor has a curvature of (s^2 + b^2)^-1.5, and an edge a
    slope of (s^2 + b^2)^-0.5 (Zhuo and Sim, 2011). A wide gap is read by its edges, a thin one by
    its floor. Strips are averaged along the lines against the noise, and are short, as lines bend.
    """
    height, width = cells.shape[1:]
    strips = cells[:, : height - height % STRIP_PX].reshape(-1, STRIP_PX, width).mean(axis=1)
    blurred = np.array([cv2.GaussianBlur(strips, (2 * round(3 * b) + 1, 1), b) for b in BLURS_PX])
    by_floor = _from_ratio(np.diff(blurred, 2), 1.5)
    by_edge = _from_ratio(np.abs(np.diff(blurred)), 0.5)
    return None if by_floor is None else min(by_floor, (by_edge or 0) + USUAL_LINE_PX)


def _from_ratio(responses: np.ndarray, power: float) -> float | None:
    fine, middle, wide = responses[..., RIM_PX:-RIM_PX]
    # The place is found at a scale between the two, so that noise favours neither.
    places = np.arange(len(middle)), middle.argmax(axis=1)
    if np.median(wide[places]) < MIN_CURVATURE:
        return None
    ratio = max(float(np.median(fine[places] / np.maximum(wide[places], 1e-6))), 0) ** (1 / power)
    return math.sqrt(max(BLURS_PX[2] ** 2 - ratio * BLURS_PX[0] ** 2, 0) / max(ratio - 1, 0.05))


def _noise(cells: np.ndarray, cell_px: float) -> float:
    """Read at half the resolution, where it survives JPEG and demosaicing, and scaled back."""
    shrink = 2 * max(CELL_PX / max(cell_px, 16) / 2, 1)
    small = (
        cv2.resize(c, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        for c in cells
    )
    return shrink * noise_deviation(small)


def _block_step(pixels: np.ndarray, centres: np.ndarray) -> float:
    """How much more neighbours differ across the borders of 8x8 blocks than within them."""
    side = min(BLOCK_SAMPLE_PX, *(np.array(pixels.shape) - 1) // JPEG_BLOCK_PX * JPEG_BLOCK_PX)
    if side < 2 * JPEG_BLOCK_PX:
        return 0.0
    starts = np.clip(centres - side / 2, 0, np.array(pixels.shape[::-1]) - side - 1).astype(int)
    patches = np.array(
        [
            pixels[y : y + side + 1, x : x + side + 1]
            for x, y in starts // JPEG_BLOCK_PX * JPEG_BLOCK_PX
        ],
        np.float32,
    )
    excess = []
    for view in (patches, patches.swapaxes(1, 2)):
        steps = np.abs(np.diff(view)).mean(axis=1).reshape(-1, JPEG_BLOCK_PX)
        by_phase = np.median(steps, axis=0)  # the median passes over gaps and busbars
        excess.append(by_phase.max() - np.median(by_phase))
    return float(min(excess))
