"""Finds the plane in which a region's lines, gaps and busbars alike, are straight and square.

In that plane equal cells are equally large, whatever the tilt and the lens. Nothing here needs
the module's outline, so dark cells and the frame's edge do no harm.

The first guess is the two peaks of a histogram of gradient directions. Then, from coarse to fine,
the region is rectified and cut into strips; normalised cross-correlation measures how its lines
shift from strip to strip, and the plane is fitted to undo those shifts. Lengths are in the
sheet's pixels. The stages and limits are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.pipeline.geometry.plane import Plane, Segments
from edge_app.pipeline.geometry.pyramid import Pyramid
from edge_app.pipeline.geometry.regions import Region
from edge_app.pipeline.geometry.sheet import DARK_FLOOR, RectifiedSheet, rectify

COARSE_AREA_PX = 50_000
FINE_AREA_PX = 280_000
# Each stage is (the sheet's area, the height of its strips, the most rounds). Thin strips can
# follow strongly slanted lines; thick ones measure precisely.
STAGES = ((COARSE_AREA_PX, 5, 5), (COARSE_AREA_PX, 14, 3), (FINE_AREA_PX, 36, 3))
# A stage ends when a round moves no point by more than this share of a pixel per strip.
SETTLED_PX_PER_STRIP = 0.12
# A fine sheet that the new plane would move by less than this is kept as it is.
STRAIGHT_PX_PER_STRIP = 0.05
MIN_STRIPS = 6
# Each strip is matched with the next in this many windows.
WINDOWS = 10
MAX_SHIFT_PX = 3
MIN_CORRELATION = 0.3
MIN_SEGMENTS = 8
SHIFT_NOISE_PX = 0.08
# Slopes of log brightness, per pixel. Steeper edges count no more than this.
FULL_SLOPE = 0.08
MIN_AXES_ANGLE_DEG = 50


def straighten(
    pyramid: Pyramid, region: Region, start: Plane | None = None
) -> RectifiedSheet | None:
    """The region drawn square on, or None when it has no lines in two directions."""
    plane = start or _plane_of_main_directions(pyramid, region)
    for area_px, strip_px, rounds in STAGES[-1:] if start else STAGES:
        for _ in range(rounds):
            sheet = rectify(pyramid, region, plane, area_px)
            segments = _line_segments(sheet, strip_px)
            if segments is None:
                return None
            plane = plane.fitted_to(segments, SHIFT_NOISE_PX * sheet.step)
            if abs(np.sin(plane.parameters[1] - plane.parameters[0])) < 0.5:
                return None
            change_px = _change_px(sheet, plane, segments)
            if area_px == FINE_AREA_PX and change_px < STRAIGHT_PX_PER_STRIP:
                return sheet
            if change_px < SETTLED_PX_PER_STRIP:
                break
    return rectify(pyramid, region, plane, FINE_AREA_PX)


def _plane_of_main_directions(pyramid: Pyramid, region: Region) -> Plane:
    """The plane whose axes are the strongest gradient direction and the strongest across it."""
    plane = Plane.facing(np.array([pyramid.width, pyramid.height]), region.outline)
    sheet = rectify(pyramid, region, plane, COARSE_AREA_PX)
    smooth = cv2.GaussianBlur(cv2.sqrt(sheet.light + DARK_FLOOR), (5, 5), 0.8)
    slope, angle = cv2.cartToPolar(
        cv2.Scharr(smooth, -1, 1, 0), cv2.Scharr(smooth, -1, 0, 1), angleInDegrees=True
    )
    slope *= cv2.erode(sheet.seen, np.ones((7, 7), np.uint8))
    votes = np.bincount(np.rint(angle).astype(np.intp).ravel(), slope.ravel(), 361)
    votes = votes[:180] + votes[180:360]
    apart = np.abs((np.arange(180)[:, None] - np.arange(180) + 90) % 180 - 90)
    votes = np.exp(-0.5 * (apart / 4) ** 2) @ votes
    first = int(votes.argmax())
    squareness = np.exp(-0.5 * ((90 - apart[first]) / 30) ** 2) * (
        apart[first] > MIN_AXES_ANGLE_DEG
    )
    second = int(((votes - votes.min()) * squareness + 1e-9 * apart[first]).argmax())
    return plane.with_axes(np.radians(first), np.radians(first + (second - first) % 180))


def _change_px(sheet: RectifiedSheet, plane: Plane, segments: Segments) -> float:
    """The 90th percentile of how far a new plane moves a segment's end sideways."""
    ends = segments.ends[:, :: 1 + len(segments.weight) // 100]
    before, after = (np.diff(each.from_frame(ends), axis=0)[0] for each in (sheet.plane, plane))
    cross = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
    slants = np.sort(cross / np.hypot(*after.T))
    return float(slants[int(0.9 * len(slants))]) / sheet.step


def _line_segments(sheet: RectifiedSheet, strip_px: int) -> Segments | None:
    ends, axes, weights = [], [], []
    for axis in (0, 1):
        points, weight = _follow_lines(*sheet.along(axis), strip_px)
        if len(weight) < MIN_SEGMENTS // 2:
            return None
        ends.append(points[..., ::-1] if axis else points)
        axes.append(np.full(len(weight), axis))
        weights.append(weight)
    points = sheet.to_frame(np.concatenate(ends, axis=1))
    return Segments(points, np.concatenate(axes), np.concatenate(weights))


def _follow_lines(light: np.ndarray, seen: np.ndarray, strip_px: int) -> tuple[np.ndarray, ...]:
    """How the upright lines shift from each strip to the next, window by window.

    Gives (2, n, 2) ends of segments, and their weights. A parabola through the correlation's peak
    gives the fraction of a pixel.
    """
    strip_px = min(strip_px, max(2, light.shape[0] // MIN_STRIPS))
    count, width = light.shape[0] // strip_px, light.shape[1]
    top = (light.shape[0] - count * strip_px) // 2
    strips = light[top : top + count * strip_px].reshape(count, strip_px, width).sum(axis=1)
    strips = cv2.GaussianBlur(cv2.log(strips / strip_px + DARK_FLOOR), (5, 1), 0.7)
    slopes = np.tanh(cv2.Sobel(strips, -1, 1, 0, ksize=1) / (2 * FULL_SLOPE))
    whole = seen[top::strip_px][:count] * seen[top + strip_px - 1 :: strip_px][:count]
    slopes *= cv2.erode(whole, np.ones((1, 7), np.uint8))

    window_px = max(12, width // WINDOWS)
    windows = -(-width // window_px)
    span = windows * window_px
    padded = np.zeros((count, span + 2 * MAX_SHIFT_PX), np.float32)
    padded[:, MAX_SHIFT_PX : MAX_SHIFT_PX + width] = slopes
    shifted = np.lib.stride_tricks.sliding_window_view(padded, span, axis=1)
    shifted = shifted.reshape(count, -1, windows, window_px)
    upper, lower = shifted[:-1, MAX_SHIFT_PX], shifted[1:]
    energy = np.einsum("sdwx,sdwx->sdw", shifted, shifted) + 1e-4
    product = np.einsum("swx,sdwx->sdw", upper, lower)
    correlation = product / np.sqrt(energy[:-1, MAX_SHIFT_PX, None] * energy[1:])

    # Of equally good shifts, as among evenly spaced busbars, the smallest is likeliest.
    shifts = np.arange(-MAX_SHIFT_PX, MAX_SHIFT_PX + 1)
    best = (correlation - 0.03 * np.abs(shifts)[:, None]).argmax(axis=1)
    strip, window = np.nonzero((best > 0) & (best < 2 * MAX_SHIFT_PX))
    best = best[strip, window]
    before, peak, after = (correlation[strip, best + side, window] for side in (-1, 0, 1))
    fraction = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-3)
    shift = shifts[best] + np.clip(fraction, -0.6, 0.6)
    strength = product[strip, best, window]
    weight = peak**4 * strength / (np.abs(strength) + 0.3)

    centres = (upper * upper) @ (np.arange(window_px, dtype=np.float32) + 0.5)
    x = window * window_px + (centres / energy[:-1, MAX_SHIFT_PX])[strip, window]
    y = top + (strip + 0.5) * strip_px
    points = np.array([[x, y], [x + shift, y + strip_px]]).transpose(0, 2, 1)
    good = peak > MIN_CORRELATION
    return points[:, good], weight[good]
