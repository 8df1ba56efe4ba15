"""Measures whether a frame is fit to judge, on a few cell-sized patches.

Sharpness is a ratio of edge strengths, from 0 to 1. Signal to noise is the cells' level above the
frame's floor, over the noise's deviation. Saturation is a share of the modules' area. The constants
here are set by judgement; the limits that refuse a frame are settings.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from edge_app.config.imaging import QualityConfig
from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.not_el import not_el_reason
from edge_app.record import Quality
from edge_app.sources.sensor import as_sensor_frame, clipped_map, noise_deviation, sample

PATCHES = 8
# Larger cells are reduced to this, so that sharpness depends on neither size nor noise.
SHARPNESS_CELL_PX = 48
WIDE_STEPS_PX = (4, 10)
EDGE_SHARE = 0.03
# What `_edge_strength` gives for white noise of deviation 1.
NOISE_EDGE_STRENGTH = 6.3
# Weaker edges than this, as a share of the brightness, are no edges.
MIN_EDGE_CONTRAST = 0.03
NOISE_PATCH_PX = 64
ROUNDING_NOISE = 1 / math.sqrt(12)
# Where no module was found, the frame is taken to be about as wide as one.
ASSUMED_CELLS_ACROSS = 10
# A lamp or burnt-in text is smaller than this share of the frame.
MIN_SUBJECT_SHARE = 0.1
MAX_LONE_CELL_SATURATION = 0.95
BRIGHT_BYTE = 64


def measure_quality(frame: Frame, grids: Sequence[Grid]) -> Quality:
    """Measure on the modules' brighter cells, or on the frame's bright parts if there are none."""
    few = sample(frame.pixels)
    patches, cell_px = lit_patches(frame.pixels, grids)
    middles = [_middle(patch, NOISE_PATCH_PX) for patch in patches]
    noise = max(noise_deviation(middles), ROUNDING_NOISE * max(as_sensor_frame(frame).step, 1))
    lit_level = float(np.median([np.median(patch[::5, ::5]) for patch in patches]))
    signal = max(lit_level - float(np.percentile(few, 0.5)), 0)
    return Quality(
        sharpness=round(_sharpness(patches, cell_px, signal), 3),
        saturation=round(saturation_of(frame, grids), 4),
        signal_to_noise=round(signal / noise, 1),
        pixels_per_cell=round(cell_px, 1) if grids else None,
    )


def lit_patches(pixels: np.ndarray, grids: Sequence[Grid]) -> tuple[list[np.ndarray], float]:
    """A few of the brighter cells with their rims, and a cell's size in pixels."""
    if grids:
        cell_px = float(np.median([max(grid.cell_size_px) for grid in grids]))
        corners = np.concatenate([grid.cell_corners.reshape(-1, 4, 2) for grid in grids])
        centres = corners.mean(axis=1)
    else:
        cell_px = max(pixels.shape) / ASSUMED_CELLS_ACROSS
        centres = _tile_centres(pixels.shape, cell_px)
    lit = _lit(centres, sample(pixels), pixels.shape)
    return [_patch(pixels, centre, cell_px) for centre in lit], cell_px


def unfit_reason(
    quality: Quality,
    frame: Frame,
    limits: QualityConfig,
    single_cell: bool = False,
    grids: Sequence[Grid] = (),
) -> str | None:
    """Why the frame cannot be judged, and what to change; None if it can."""
    if limits.only_el and (reason := not_el_reason(frame, grids, single_cell)):
        return reason
    if single_cell:
        # A lone cell may be dark or featureless by its own fault, and then needs its verdict.
        return _burnt_out(quality, max(limits.max_saturation, MAX_LONE_CELL_SATURATION))
    if reason := _burnt_out(quality, limits.max_saturation):
        return reason
    cell_px = quality.pixels_per_cell
    # The median drops hot pixels, so the highest value left is the module's, however small.
    few = cv2.medianBlur(sample(frame.pixels), 3)
    is_noisy = quality.signal_to_noise < limits.min_signal_to_noise
    is_bright = few.dtype == np.uint8 and few.min() >= BRIGHT_BYTE
    if cell_px is None and is_noisy and is_bright:
        return None  # a blank view: more light would not help
    more_light = "Check that current flows; expose for longer or open the aperture."
    levels = round((int(few.max()) - int(few.min())) / as_sensor_frame(frame).step)
    if levels < limits.min_grey_levels:
        return (
            f"The frame is too dark: it spans {levels} grey levels, under the limit of "
            f"{limits.min_grey_levels}. {more_light}"
        )
    if is_noisy:
        return (
            f"The frame is too dark or noisy: signal to noise is {quality.signal_to_noise:g}, "
            f"under the limit of {limits.min_signal_to_noise:g}. {more_light} "
            "In daylight, subtract a current-off picture."
        )
    if cell_px is not None and cell_px < limits.min_pixels_per_cell:
        return (
            f"The cells are too small: {cell_px:g} pixels, under the limit of "
            f"{limits.min_pixels_per_cell:g}. Move closer or use a longer lens."
        )
    has_subject = cell_px is not None or quality.sharpness > 0
    if has_subject and quality.sharpness < limits.min_sharpness:
        return (
            f"The frame is too blurred: sharpness is {quality.sharpness:g}, under the limit of "
            f"{limits.min_sharpness:g}. Focus on the glowing module, since infrared focuses "
            "apart from visible light, and steady the camera."
        )
    return None


def _burnt_out(quality: Quality, limit: float) -> str | None:
    if quality.saturation <= limit:
        return None
    return (
        f"The frame is burnt out (overexposed): {100 * quality.saturation:.0f} % of the lit area "
        f"is saturated, over the limit of {100 * limit:g} %. Shorten the exposure, close the "
        "aperture or lower the gain."
    )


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
    """A cell with the gaps around it and the rims of its neighbours."""
    reach = max(round(0.75 * cell_px), 2 * max(WIDE_STEPS_PX))
    x, y = np.clip(centre, 0, np.array(pixels.shape[::-1]) - 1).astype(int)
    return pixels[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]


def _middle(patch: np.ndarray, side: int) -> np.ndarray:
    y, x = (max((length - side) // 2, 0) for length in patch.shape)
    return patch[y : y + side, x : x + side].astype(np.float32)


def _sharpness(patches: list[np.ndarray], cell_px: float, signal: float) -> float:
    """The modified Laplacian of the edges at a step of one pixel, over that at a wide step.

    Near 1 for crisp edges and falling with blur, whatever the contrast; 0 if there are no edges.
    """
    reduced = [_reduced(patch, cell_px / SHARPNESS_CELL_PX) for patch in patches]
    reduced = [patch for patch in reduced if min(patch.shape) > 2 * max(WIDE_STEPS_PX)]
    if not reduced:
        return 0.0
    wide = max(_edge_strength(reduced, step) for step in WIDE_STEPS_PX)
    if wide <= MIN_EDGE_CONTRAST * signal:
        return 0.0
    # Noise alone would make a blurred frame look crisp.
    of_noise = NOISE_EDGE_STRENGTH * noise_deviation(reduced)
    fine = math.sqrt(max(_edge_strength(reduced, 1) ** 2 - of_noise**2, 0))
    return float(np.clip(fine / wide, 0.001, 1))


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


def _edge_strength(patches: list[np.ndarray], step: int) -> float:
    """How far the strongest responses stand above the usual one."""
    responses = np.concatenate([_modified_laplacian(patch, step) for patch in patches])
    usual, strong = np.quantile(responses, [0.5, 1 - EDGE_SHARE])
    return float(strong - usual)


def saturation_of(frame: Frame, grids: Sequence[Grid]) -> float:
    """The burnt-out share of the modules, or of the lit area if there are none."""
    clipped = clipped_map(frame)
    if not grids:
        few = sample(frame.pixels)
        lit_share = float((few > (int(few.min()) + int(few.max())) // 2).mean()) or 1.0
        return min(float(clipped.mean()) / max(lit_share, MIN_SUBJECT_SHARE), 1.0)
    inside = np.zeros(clipped.shape, np.uint8)
    scale = np.array(clipped.shape[::-1]) / frame.pixels.shape[::-1]
    for grid in grids:
        cv2.fillConvexPoly(inside, np.rint(grid.corners * scale).astype(np.int32), 1)
    return float(clipped[inside > 0].mean()) if inside.any() else 0.0
