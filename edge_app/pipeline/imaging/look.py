"""Measures how a grey picture looks, in ways that follow from how cells glow.

In an EL picture the cells are the only lamps. So thin things (gaps, busbars, cracks) are dark,
edges are straight, meet at right angles and repeat, and where nothing glows nothing is seen.
Print is darker, sharper and on a flatter ground; daylight and heat show everything around.
No measure depends on the picture's offset or gain.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.sources.sensor import level_step, noise_deviation, sample

VIEW_PX = 320
MIN_VIEW_PX = 48
SCALES = 3
AMPLE_LEVELS = 80
TILES = (8, 8)
TINY = 1e-4


def view_of(pixels: np.ndarray, step: float = 1) -> tuple[np.ndarray, float]:
    """The picture at a standard size, as bytes that span its range; and that range in levels."""
    stride = max(max(pixels.shape) // (3 * VIEW_PX), 1)
    thinned = pixels[::stride, ::stride].astype(np.float32)
    scale = VIEW_PX / max(pixels.shape)
    size = [max(round(length * scale), MIN_VIEW_PX) for length in pixels.shape[::-1]]
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    view = cv2.resize(thinned, size, interpolation=method)
    low, high = map(float, np.percentile(view[::2, ::2], [0.3, 99.7]))
    stretched = np.clip((view - low) * (235 / max(high - low, 1)) + 10, 0, 255)
    return np.rint(stretched).astype(np.uint8), (high - low) / max(step, level_step(sample(pixels)))


def measure_look(view: np.ndarray, levels: float) -> np.ndarray:
    """The measures of a `view_of`, as one vector."""
    measures = [min(levels / AMPLE_LEVELS, 1), *_of_levels(view)]
    for scale in range(SCALES):
        if scale:
            view = cv2.resize(view, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        noise = noise_deviation([view])
        measures += _of_thin_things(view, noise) + _of_edges(view, noise)
        if scale < SCALES - 1:
            measures += _of_repeats(view)
    return np.array(measures, np.float32)


def _of_levels(view: np.ndarray) -> list[float]:
    """How much is dark, how even the lit ground is, and whether it has a sensor's noise."""
    window = np.ones((5, 5), np.uint8)
    ground = cv2.morphologyEx(view, cv2.MORPH_CLOSE, window)[::2, ::2]
    shares = np.bincount(ground.ravel() // 8, minlength=32) / ground.size
    spread = cv2.morphologyEx(view, cv2.MORPH_GRADIENT, window[:3, :3])[::2, ::2]
    lit = ground >= min(100, ground.max())
    return [
        shares[:5].sum(),
        shares[5:14].sum(),
        shares[26:].sum(),
        -(shares * np.log(shares + TINY)).sum(),
        (spread[lit] == 0).mean(),
        np.log1p(_quantile(spread[lit], 0.25)),
    ]


def _of_thin_things(view: np.ndarray, noise: float) -> list[float]:
    """Whether they are bright or dark, how strong, and whether the dark ones are lines or marks."""
    median = cv2.medianBlur(view, 5)
    least = (2 + 2 * noise, 0, 0, 0)
    bright = cv2.subtract(cv2.subtract(view, median), least)
    dark = cv2.subtract(cv2.subtract(median, view), least)
    up, down = cv2.mean(bright)[0] + TINY, cv2.mean(dark)[0] + TINY
    valleys = cv2.morphologyEx(view, cv2.MORPH_BLACKHAT, np.ones((5, 5), np.uint8))
    ridges = cv2.morphologyEx(view, cv2.MORPH_TOPHAT, np.ones((5, 5), np.uint8))
    deep, high = (_quantile(each, 0.98) + 1 for each in (valleys, ridges))
    count, _, boxes, _ = cv2.connectedComponentsWithStats((valleys > deep / 2).astype(np.uint8))
    is_mark = boxes[1:, 2:4].max(axis=1) < max(view.shape) / 12
    in_marks = boxes[1:, 4][is_mark].sum() / (boxes[1:, 4].sum() + 1) if count > 1 else 0
    # Ground and plants, in any part of the picture, have as many bright specks as dark ones.
    ups, downs = (_tiles(each.astype(np.float32)) for each in (bright, dark))
    most, top = np.sort(np.minimum(ups, downs), axis=None)[[32, 56]]
    return [
        up / (up + down),
        np.mean((ups + 0.02) / (ups + downs + 0.04)),
        np.log(high / deep),
        *np.log([up + down + 0.01, deep, most + 0.01, top + 0.01, noise + 0.5]),
        in_marks,
    ]


def _of_edges(view: np.ndarray, noise: float) -> list[float]:
    """How straight and how square they are, and how many lie where the picture is dark."""
    dx, dy = (cv2.Scharr(view, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
    if max(view.shape) == VIEW_PX:  # every third pixel tells as much
        dx, dy, view = (np.ascontiguousarray(each[::3, ::3]) for each in (dx, dy, view))
    length = cv2.magnitude(dx, dy) + TINY
    # The root keeps a module's outline from outweighing all that lies inside it.
    weight = np.sqrt(np.maximum(length - np.float32(0.5 + noise), 0))
    cos, sin = dx / length, dy / length
    cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
    parallel = cv2.merge([weight * cos2, weight * sin2])
    square = _tiles(cv2.merge([weight * (cos2 * cos2 - sin2 * sin2), 2 * weight * cos2 * sin2]))
    busy, levels = _tiles(weight), _tiles(view)
    usual = float(busy.mean()) + TINY
    squareness = np.linalg.norm(square, axis=2)
    small = (max(view.shape) // 10,) * 2
    straight = np.linalg.norm(cv2.resize(parallel, small, interpolation=cv2.INTER_AREA), axis=2)
    far_from_light = cv2.dilate(view, np.ones((7, 7), np.uint8)) < 110
    in_dark = float(weight[far_from_light].sum()) / (far_from_light.sum() + 0.02 * view.size)
    is_lit = levels >= (int(levels.min()) + int(levels.max())) // 2
    askew = busy - squareness
    return [
        np.linalg.norm(square.mean(axis=(0, 1))) / usual,
        squareness.mean() / usual,
        np.linalg.norm(cv2.mean(parallel)) / usual,
        straight.mean() / usual,
        np.log(in_dark / usual + 0.05),
        busy[is_lit].std() / (busy[is_lit].mean() + TINY),
        np.sort((askew / (busy + 0.3 * usual))[is_lit])[int(0.85 * is_lit.sum())],
        (askew * (levels / 255.0)).sum() / (askew.sum() + TINY),
    ]


def _of_repeats(view: np.ndarray) -> list[float]:
    """How much of the detail lies in a few frequencies, as that of a grid does."""
    values = view.astype(np.float32)
    detail = np.tanh((values - cv2.blur(values, (7, 7))) / 12)
    detail *= cv2.createHanningWindow(view.shape[::-1], cv2.CV_32F)
    size = [cv2.getOptimalDFTSize(length) for length in view.shape]
    padded = np.pad(detail, [(0, want - has) for want, has in zip(size, view.shape, strict=True)])
    power = np.square(cv2.dft(padded)).ravel()
    total, many = power.sum() + TINY, 1 + len(power) // 50
    strongest = np.sort(np.partition(power, -many)[-many:])
    return [strongest[-1 - many // 20 :].sum() / total, strongest.sum() / total]


def _tiles(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values, TILES, interpolation=cv2.INTER_AREA)


def _quantile(values: np.ndarray, share: float) -> int:
    counts = cv2.calcHist([values], [0], None, [256], [0, 256])
    return int(np.searchsorted(counts.cumsum(), share * values.size))
