"""What a straightened region looks like along one of its axes, averaged along the other."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.geometry.sheet import DARK_FLOOR, Sheet

# An edge's contrast is the change of log brightness within this distance of it.
EDGE_REACH_PX = 3
MIN_CONTRAST = 0.002
# Slopes of log brightness, per pixel. Steeper ones, such as a module's outline, count no more.
FULL_SLOPE = 0.04
BAND_PX = 4
# Where less than this share of a line lies inside the frame, the frame has ended.
MIN_SEEN = 0.15
STRIPS = 32
VALLEY_PX, VALLEY_SIDE_PX = 6, 1.5


@dataclass(frozen=True, eq=False)
class Edges:
    position: np.ndarray
    contrast: np.ndarray

    def joined(self, other: Edges) -> Edges:
        position = np.concatenate([self.position, other.position])
        order = np.argsort(position)
        return Edges(position[order], np.concatenate([self.contrast, other.contrast])[order])


@dataclass(frozen=True, eq=False)
class Profile:
    """Arrays have one value per pixel of the axis; position p lies in pixel floor(p)."""

    level: np.ndarray
    """Log brightness."""
    cellness: np.ndarray
    """0 to 1: how far the lines of the other axis pass through here. Glow and text have none."""
    trace: np.ndarray
    """The measure behind `cellness`, unclipped: about 1 in cells, and below 0 by chance."""
    seen: np.ndarray
    """The share that lies inside the frame."""
    rises: Edges
    falls: Edges
    strips: np.ndarray
    """(strips, pixels): brightness of bands that lie across the lit part."""


def measure_profiles(sheet: Sheet) -> tuple[Profile, Profile]:
    """The profiles along u and along v."""
    measures = [_cellness(*sheet.along(1 - axis)) for axis in (0, 1)]
    across, down = (
        _profile(sheet, axis, *measures[axis], measures[1 - axis][0] ** 2 + 1e-3) for axis in (0, 1)
    )
    return across, down


def smooth(values: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(values[None], (2 * round(3 * sigma_px) + 1, 1), sigma_px)[0]


def slope_of(values: np.ndarray) -> np.ndarray:
    return cv2.Sobel(values[None], -1, 1, 0, ksize=1, scale=0.5)[0]


def band_slopes(light: np.ndarray, seen: np.ndarray, band_px: int) -> tuple[np.ndarray, ...]:
    """Average bands of rows; give their brightness, their log slope, and where that is known."""
    count, width = len(light) // band_px, light.shape[1]
    bands = light[: count * band_px].reshape(count, band_px, width).sum(axis=1) / band_px
    level = cv2.log(cv2.GaussianBlur(bands, (3, 1), 0) + DARK_FLOOR)
    whole = seen[::band_px][:count] * seen[band_px - 1 :: band_px][:count]
    known = cv2.erode(whole, np.ones((1, 5), np.uint8))
    return bands, cv2.Sobel(level, -1, 1, 0, ksize=1, scale=0.5) * known, known


def _mean(sheet: Sheet, axis: int, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean brightness, and the share that is inside the frame."""
    light, seen = (sheet.light.T, sheet.seen.T) if axis else (sheet.light, sheet.seen)
    share = weight @ seen
    mean = weight @ light / np.maximum(share, 1e-6)
    share /= max(float(share.max()), 1e-6)
    return mean * (share > MIN_SEEN), share


def _cellness(light: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cellness and trace: how far it shows the upright lines that most rows share."""
    bands, slopes, known = band_slopes(light, seen, BAND_PX)
    np.clip(slopes, -FULL_SLOPE, FULL_SLOPE, out=slopes)
    brightness = bands.sum(axis=1) / (seen[::BAND_PX][: len(bands)].sum(axis=1) + 1)
    brightness /= np.sort(brightness)[int(0.8 * len(brightness))] + 1e-3
    weight = np.minimum(brightness, 1)
    usual = weight @ slopes / (weight @ known + 0.1 * weight.sum() + 1e-6)
    # Glow and vignetting are smooth, so only the sharp part counts.
    pattern = usual - smooth(usual, 4)
    pattern *= np.abs(pattern)
    # Dark cells show no lines, and that does not count against the lit ones in their row.
    lit = cv2.blur(bands, (9, 1))
    expected = (known * (lit > 0.25 * lit.max(axis=1, keepdims=True))) @ (pattern * usual)
    by_chance = np.sqrt((slopes * slopes) @ (pattern * pattern))
    found = (slopes @ pattern - by_chance) / np.maximum(expected, 0.3 * expected.max() + 1e-12)
    bright = np.sort(found[brightness >= 0.5 * min(1, brightness.max())])
    trace = found / max(float(bright[int(0.6 * len(bright))]), 0.05)
    cellness = np.clip(2 * trace - 0.4, 0, 1)
    # Damage can wipe out the lines locally; what is bright between sure cells is cell too.
    sure = np.flatnonzero((cellness > 0.9) & (brightness > 0.5))
    if len(sure):
        between = slice(sure[0], sure[-1])
        cellness[between] = np.maximum(cellness, np.clip(4 * brightness - 2, 0, 1))[between]
    centres = (np.arange(len(cellness)) + 0.5) * BAND_PX
    rows = np.arange(len(light)) + 0.5
    return np.interp(rows, centres, cellness).astype(np.float32), np.interp(rows, centres, trace)


def _profile(
    sheet: Sheet, axis: int, cellness: np.ndarray, trace: np.ndarray, weight: np.ndarray
) -> Profile:
    mean, seen = _mean(sheet, axis, weight)
    mean = smooth(mean, 0.7)
    level = np.log(mean + DARK_FLOOR)
    slope = slope_of(mean)
    lit = np.flatnonzero(weight >= 0.25 * weight.max())
    band = sheet.along(axis)[0][lit[0] : lit[-1] + 1]
    height = max(1, len(band) // STRIPS)
    strips = band[: len(band) // height * height].reshape(-1, height, len(mean)).mean(axis=1)
    valleys = _valleys(level)
    rises = _with_valleys(_edges(slope, level), valleys, VALLEY_SIDE_PX)
    falls = _with_valleys(_edges(-slope, -level), valleys, -VALLEY_SIDE_PX)
    return Profile(level, cellness, trace, seen, rises, falls, strips)


def _valleys(level: np.ndarray) -> Edges:
    """The level's minima, and how deep they are."""
    places, position = _peaks(-level)
    window = np.take(level, places[:, None] + np.arange(-VALLEY_PX, VALLEY_PX + 1), mode="clip")
    sides = np.minimum(window[:, :VALLEY_PX].max(axis=1), window[:, VALLEY_PX:].max(axis=1))
    return Edges(position, sides - level[places])


def _with_valleys(edges: Edges, valleys: Edges, offset_px: float) -> Edges:
    """Cells that darken towards their edges are steepest far from the gap, so add its bottom."""
    position = valleys.position + offset_px
    apart = np.abs(position[:, None] - edges.position).min(axis=1, initial=np.inf)
    needed = (apart > VALLEY_SIDE_PX) & (valleys.contrast > 10 * MIN_CONTRAST)
    return edges.joined(Edges(position[needed], 0.6 * valleys.contrast[needed]))


def _peaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that hold maxima, and the maxima's exact positions."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    peaks = np.flatnonzero((here > before) & (here >= after))
    up, down = here[peaks] - before[peaks], here[peaks] - after[peaks]
    return peaks + 1, peaks + 1 + up / (up + down)


def _edges(slope: np.ndarray, level: np.ndarray) -> Edges:
    """The places where the level rises fastest."""
    places, position = _peaks(slope)
    reach = np.arange(-EDGE_REACH_PX, EDGE_REACH_PX + 1)
    window = np.take(level, places[:, None] + reach, mode="clip")
    contrast = window[:, EDGE_REACH_PX:].max(axis=1) - window[:, : EDGE_REACH_PX + 1].min(axis=1)
    keep = (contrast > MIN_CONTRAST) & (slope[places] > 0)
    return Edges(position[keep], contrast[keep])
