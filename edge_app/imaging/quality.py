"""Measures whether a frame is fit to judge, on a few cell-sized patches."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from edge_app.config.imaging import QualityConfig
from edge_app.frame import Frame
from edge_app.geometry.grid import Grid
from edge_app.imaging.sensor import as_sensor_frame, clipped_map, sample
from edge_app.record import Quality

PATCHES = 8
# Larger cells are reduced to this, so that sharpness does not depend on the frame's size.
SHARPNESS_CELL_PX = 96
WIDE_STEP_PX = 4
EDGE_SHARE = 0.03
NOISE_PATCH_PX = 64
ROUNDING_NOISE = 1 / math.sqrt(12)
# Where no module was found, the frame is taken to be about as wide as one.
ASSUMED_CELLS_ACROSS = 10
SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32)
MEDIAN_TO_SIGMA = 1.4826


def measure_quality(frame: Frame, grids: Sequence[Grid]) -> Quality:
    """Measure on the modules' brighter cells, or on the frame's bright parts if there are none."""
    pixels, few = frame.pixels, sample(frame.pixels)
    if grids:
        cell_px = float(np.median([max(grid.cell_size_px) for grid in grids]))
        corners = np.concatenate([grid.cell_corners.reshape(-1, 4, 2) for grid in grids])
        centres = corners.mean(axis=1)
    else:
        cell_px = max(pixels.shape) / ASSUMED_CELLS_ACROSS
        centres = _tile_centres(pixels.shape, cell_px)
    patches = [_patch(pixels, centre, cell_px) for centre in _lit(centres, few, pixels.shape)]
    noise = max(_noise(patches), ROUNDING_NOISE * _step(frame))
    lit_level = float(np.median([np.percentile(patch[::4, ::4], 75) for patch in patches]))
    signal = max(lit_level - float(np.percentile(few, 0.5)), 0)
    return Quality(
        sharpness=round(_sharpness(patches, cell_px), 3),
        saturation=round(_saturation(frame, grids, few), 4),
        signal_to_noise=round(signal / noise, 1),
        pixels_per_cell=round(cell_px, 1) if grids else None,
    )


def unfit_reason(
    quality: Quality, frame: Frame, limits: QualityConfig, single_cell: bool = False
) -> str | None:
    """Why the frame cannot be judged, and what to change; None if it can."""
    if single_cell:
        return None
    if quality.saturation > limits.max_saturation:
        return "The frame is burnt out."
    if quality.signal_to_noise < limits.min_signal_to_noise:
        return "The frame is too dark."
    return None


def _tile_centres(shape: tuple[int, ...], side: float) -> np.ndarray:
    down, across = (max(1, round(length / side)) for length in shape)
    y, x = np.mgrid[:down, :across] + 0.5
    return np.column_stack([x.ravel() * shape[1] / across, y.ravel() * shape[0] / down])


def _lit(centres: np.ndarray, few: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An even choice among the centres that are at least half as bright as the brightest."""
    size = np.array(few.shape[::-1])
    x, y = np.clip(centres * size / shape[::-1], 0, size - 1).astype(int).T
    levels = cv2.blur(few, (5, 5))[y, x].astype(np.float32) - few.min()
    lit = centres[levels >= np.percentile(levels, 97) / 2]
    return lit[np.linspace(0, len(lit) - 1, min(PATCHES, len(lit))).astype(int)]


def _patch(pixels: np.ndarray, centre: np.ndarray, cell_px: float) -> np.ndarray:
    """A cell with the gaps around it."""
    reach = max(round(0.6 * cell_px), 2 * WIDE_STEP_PX)
    x, y = np.clip(centre, 0, np.array(pixels.shape[::-1]) - 1).astype(int)
    return pixels[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]


def _step(frame: Frame) -> float:
    """The counts between one level of the input and the next."""
    known = as_sensor_frame(frame)
    return 1.0 if known.input_type.startswith("float") else max(known.gain, 1.0)


def _noise(patches: list[np.ndarray]) -> float:
    """Immerkaer's filter, which cancels edges along rows and columns, with a median."""
    responses = []
    for patch in patches:
        y, x = (max((length - NOISE_PATCH_PX) // 2, 0) for length in patch.shape)
        middle = patch[y : y + NOISE_PATCH_PX, x : x + NOISE_PATCH_PX].astype(np.float32)
        responses.append(cv2.sepFilter2D(middle, -1, SECOND_DIFFERENCE, SECOND_DIFFERENCE).ravel())
    filter_gain = float(SECOND_DIFFERENCE @ SECOND_DIFFERENCE)
    return MEDIAN_TO_SIGMA * float(np.median(np.abs(np.concatenate(responses)))) / filter_gain


def _sharpness(patches: list[np.ndarray], cell_px: float) -> float:
    """The modified Laplacian at a step of one pixel over that at a wide step, on the edges.

    The ratio is near 1 for a crisp edge and falls towards 1/16 with blur, whatever the contrast.
    """
    fine, wide = [], []
    for patch in patches:
        small = _reduced(patch, cell_px / SHARPNESS_CELL_PX)
        if min(small.shape) > 2 * WIDE_STEP_PX:
            fine.append(_modified_laplacian(small, 1))
            wide.append(_modified_laplacian(small, WIDE_STEP_PX))
    if not fine:
        return 0.0
    on_edges = _edge_strength(np.concatenate(wide))
    return min(_edge_strength(np.concatenate(fine)) / on_edges, 1.0) if on_edges > 0 else 0.0


def _reduced(patch: np.ndarray, factor: float) -> np.ndarray:
    # Very large cells are thinned first; four pixels for each one still average the noise.
    stride = max(int(factor // 4), 1)
    values = patch[::stride, ::stride].astype(np.float32)
    if factor <= 1:
        return values
    size = tuple(max(round(length / factor), 1) for length in patch.shape[::-1])
    return cv2.resize(values, size, interpolation=cv2.INTER_AREA)


def _modified_laplacian(values: np.ndarray, step: int) -> np.ndarray:
    """Nayar and Nakagawa's focus measure: the two second differences, added without sign."""
    inner, before, after = slice(step, -step), slice(None, -2 * step), slice(2 * step, None)
    twice = 2 * values[inner, inner]
    across = np.abs(twice - values[inner, before] - values[inner, after])
    down = np.abs(twice - values[before, inner] - values[after, inner])
    return (across + down).ravel()[::3]


def _edge_strength(response: np.ndarray) -> float:
    """How far the strongest responses stand above those of noise."""
    usual, strong = np.quantile(response, [0.5, 1 - EDGE_SHARE])
    return float(strong - usual)


def _saturation(frame: Frame, grids: Sequence[Grid], few: np.ndarray) -> float:
    clipped = clipped_map(frame)
    if not grids:
        return float(clipped.mean())
    inside = np.zeros(clipped.shape, np.uint8)
    scale = np.array(clipped.shape[::-1]) / frame.pixels.shape[::-1]
    for grid in grids:
        cv2.fillConvexPoly(inside, np.rint(grid.corners * scale).astype(np.int32), 1)
    return float(clipped[inside > 0].mean()) if inside.any() else 0.0
