"""Draws cracks, and the pieces that they cut off. A float32 picture and its mask change in place.

Lengths follow the picture's height, which is the longer side of an upright cell. A depth is the
share of the light that is lost, and `grain` is the spread of a sound cell's own fine detail in the
same unit. The ranges are set by eye, wider than real cracks show.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing.marks import CRACK, IGNORE, INACTIVE
from trainer.drawing.strokes import darken, log_uniform, smooth_field, wander

LEAST_DEPTH, MOST_DEPTH = 0.018, 0.55
INACTIVE_DEPTH = 0.4
"""A piece that has lost more of its light than this is labelled inactive."""
SUBPIXEL_BITS = 3

Paths = list[np.ndarray]
"""Each is (points, 2), as x and y in pixels."""


def draw_cracks(
    picture: np.ndarray, mask: np.ndarray, grain: float, blur_px: float, rng: Generator
) -> None:
    """One crack or a family, from just above the cell's `grain` to plain."""
    form = (_forked, _forked, _forked, _lengthwise, _star, _dendritic)[rng.integers(6)]
    paths = form(len(picture), picture.shape[1], rng)
    depth = draw_lines(picture, mask, paths, grain, blur_px, rng)
    if rng.random() < 0.25:
        beads = np.zeros(picture.shape, np.uint8)
        for x, y in paths[0][rng.integers(len(paths[0]), size=rng.integers(1, 5))].astype(int):
            cv2.ellipse(beads, (x, y), rng.integers(1, 5, 2).tolist(), 0, 0, 360, 255, -1)
        darken(picture, beads, min(0.6, depth * rng.uniform(1, 3)), max(1.5, blur_px))
    if len(paths) > 1 and rng.random() < 0.4:
        wedge = np.zeros(picture.shape, np.uint8)
        cv2.fillPoly(wedge, [np.vstack([paths[0][::-1], paths[1]]).astype(np.int32)], 255)
        darken(picture, wedge, min(0.2, depth * rng.uniform(0.2, 0.9)), 1.5)


def draw_shattered(
    picture: np.ndarray, mask: np.ndarray, grain: float, blur_px: float, rng: Generator
) -> None:
    """Cracks right across the cell. Some pieces between them and the busbars are dim or dead."""
    height, width = picture.shape
    paths = []
    for _ in range(rng.choice([1, 2, 2, 3, 4, 7])):
        path = wander(np.zeros(2), rng.uniform(0, np.pi), 2.2 * height, rng, 0.2)
        paths.append(path - path[len(path) // 2] + rng.uniform(0.05, 0.95, 2) * (width, height))
    whole = np.ones(picture.shape, np.uint8)
    cv2.polylines(whole, [path.astype(np.int32) for path in paths], False, 0)
    turned = height == width and rng.random() < 0.5
    busbars = int(rng.choice([0, 2, 3, 4, 5]))
    (whole.T if turned else whole)[
        ((np.arange(busbars) + 0.5) * height / max(busbars, 1)).astype(int)
    ] = 0
    count, pieces, boxes, _ = cv2.connectedComponentsWithStats(whole, connectivity=4)
    shares = boxes[:, cv2.CC_STAT_AREA] / whole.size
    # A piece is cut off by a crack, never by busbars alone, and small ones more often.
    is_strip = boxes[:, cv2.CC_STAT_HEIGHT if turned else cv2.CC_STAT_WIDTH] == (
        height if turned else width
    )
    is_cut = (rng.random(count) < 0.55 * np.exp(-5 * shares)) & ~is_strip
    losses = (is_cut * rng.uniform(0.1, 1.25, count).clip(0, 0.97)).astype(np.float32)
    losses[0] = 0
    loss = cv2.dilate(losses[pieces], np.ones((2, 2), np.uint8))
    along = (height, 1) if turned else (1, width)
    streaks = cv2.resize(rng.random(np.minimum(along, 45), np.float32) ** 4, along[::-1])
    loss *= 1 - rng.uniform(0, 1.2) * (1 - loss) * streaks
    draw_lines(picture, mask, paths, 1.3 * grain, blur_px, rng)
    picture *= 1 - cv2.GaussianBlur(loss, (0, 0), max(blur_px, rng.uniform(0.5, 1.5)))
    loss = losses[pieces]
    mask[(loss > 0.7 * INACTIVE_DEPTH) & (mask != CRACK)] = IGNORE
    mask[(loss > INACTIVE_DEPTH) & (mask != CRACK)] = INACTIVE


def draw_fragment(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """A piece that cracks have cut off, from a sliver to most of the cell."""
    cell_px = len(picture)
    tip = rng.uniform(0.2, 0.8, 2) * picture.shape[::-1]
    angle, length = _slant(rng), cell_px * rng.uniform(0.3, 1.3)
    first = wander(tip, angle, length, rng)
    second = wander(tip, angle + rng.uniform(0.5, 2.9), length, rng)
    outline = [np.rint(np.vstack([first, second[::-1]])).astype(int)]
    piece = np.zeros(picture.shape, np.uint8)
    cv2.fillPoly(piece, outline, 255, cv2.LINE_AA)
    cv2.fillPoly(mask, outline, INACTIVE)
    darken(picture, piece, rng.uniform(INACTIVE_DEPTH, 1.0), rng.uniform(0.5, 2))


def draw_cut_strip(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """The commonest break: a ragged crack along a busbar dims the strip beside it, more or less."""
    cell_px, turns = len(picture), int(rng.integers(4))
    picture, mask = np.rot90(picture, turns), np.rot90(mask, turns)
    height, width = picture.shape
    base = 0.0 if rng.random() < 0.6 else rng.uniform(0.15, 0.7) * height
    length = min(width, cell_px * rng.uniform(0.35, 1.3))
    xs = rng.uniform(0, width - length + 1) + np.linspace(0, length, 16)
    depths = rng.uniform(0.09, 0.22) + np.cumsum(rng.normal(0, 0.014, len(xs)))
    edge = np.rint(np.column_stack([xs, base + cell_px * depths.clip(0.03)])).astype(int)
    outline = np.vstack([edge, [[edge[-1, 0], int(base)], [edge[0, 0], int(base)]]])
    strip, crack = np.zeros((2, height, width), np.uint8)
    cv2.fillPoly(strip, [outline], 255, cv2.LINE_AA)
    cv2.polylines(crack, [edge], False, 255, max(1, round(cell_px * 0.011)))
    depth = rng.uniform(0.25, 0.95)
    streaks = cv2.resize(rng.random((1, 40), np.float32) ** 4, (width, 1))
    darken(picture, strip, depth * (1 - rng.uniform(0, 0.5) * streaks), rng.uniform(0.5, 1.5))
    mask[crack > 0] = CRACK
    if depth > INACTIVE_DEPTH:
        mask[strip > 127] = INACTIVE


def draw_lines(
    picture: np.ndarray,
    mask: np.ndarray,
    paths: Paths,
    grain: float,
    blur_px: float,
    rng: Generator,
) -> float:
    """Cracks along the paths, several times as deep as the `grain`. Gives the depth."""
    lines = np.zeros(picture.shape, np.uint8)
    fixed = [np.rint(path * 2**SUBPIXEL_BITS).astype(np.int32) for path in paths]
    for number, path in reversed(list(enumerate(fixed))):
        strength = int(rng.integers(150, 256)) if number else 255
        cv2.polylines(lines, [path], False, strength, 1, cv2.LINE_AA, SUBPIXEL_BITS)
    blur_px = max(log_uniform(0.6, 1.9, rng), 0.9 * blur_px)
    # Blurring thins a line's depth; a wider line is also seen at less of it.
    depth = max(LEAST_DEPTH, grain * log_uniform(3.4, 14, rng) / blur_px**0.4)
    depth = min(max(depth, log_uniform(0.05, MOST_DEPTH, rng) * (rng.random() < 0.35)), MOST_DEPTH)
    fading = 0.55 + 0.7 * smooth_field(picture.shape, 7, rng).clip(0, 1)
    shade = cv2.GaussianBlur(lines.astype(np.float32), (0, 0), blur_px)
    picture *= np.maximum(1 - shade * fading * np.float32(depth * 1.9 * blur_px / 255), 0.1)
    cv2.polylines(mask, fixed, False, CRACK, 2, cv2.LINE_8, SUBPIXEL_BITS)
    return depth


def _forked(height: int, width: int, rng: Generator) -> Paths:
    """Most start at an edge, and run along the crystal's diagonals or nearly along the wires."""
    slope = rng.normal(0.72, 0.17) if rng.random() < 0.6 else rng.uniform(0.06, 1.35)
    angle = slope * rng.choice([-1, 1])
    start = np.array([0 if rng.random() < 0.7 else rng.uniform(0, 0.4), rng.uniform(0.05, 0.6)])
    start[1] = start[1] if angle > 0 else 1 - start[1]
    length = height * log_uniform(0.2, 1.0, rng)
    paths = [wander(start * (width, height), angle, length, rng, 0.09)]
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2, 4])):
        fork = paths[rng.integers(len(paths))][rng.integers(9)]
        turned = -angle + rng.normal(0, 0.3) + np.pi * (rng.random() < 0.3)
        paths.append(wander(fork, turned, length * rng.uniform(0.3, 1), rng, 0.09))
    return _posed(paths, height, width, rng)


def _lengthwise(height: int, width: int, rng: Generator) -> Paths:
    """Along a busbar. Only its wandering tells it from one."""
    start = np.array(
        [rng.choice([0, rng.uniform(0, 0.4)]) * width, rng.uniform(0.06, 0.94) * height]
    )
    path = wander(start, rng.normal(0, 0.15), width * rng.uniform(0.5, 1.1), rng, 0.2)
    path[:, 1] += rng.normal(0, 0.004 * height, len(path))
    return _posed([path], height, width, rng)


def _star(height: int, width: int, rng: Generator) -> Paths:
    """From an impact: rays from one point, in a single crystal along its diagonals."""
    centre, reach = rng.uniform(0.12, 0.88, 2) * (width, height), log_uniform(0.09, 0.5, rng)
    rays = np.pi / 4 + np.pi / 2 * np.arange(4) + rng.normal(0, 0.1, 4)
    angles = rays if rng.random() < 0.5 else rng.uniform(0, 2 * np.pi, rng.integers(3, 9))
    return [wander(centre, a, height * reach * rng.uniform(0.5, 1), rng, 0.12) for a in angles]


def _dendritic(height: int, width: int, rng: Generator) -> Paths:
    """A tree of ever shorter branches."""
    paths = _forked(height, width, rng)[:1]
    for _ in range(int(log_uniform(3, 14, rng))):
        stem = paths[rng.integers(len(paths))]
        across, down = stem[-1] - stem[0]
        angle = np.arctan2(down, across) + rng.choice([-1, 1]) * rng.uniform(0.25, 1.5)
        length = max(np.hypot(across, down) * rng.uniform(0.4, 0.9), 0.08 * height)
        paths.append(wander(stem[rng.integers(1, 12)], angle, length, rng, 0.12))
    return paths


def _slant(rng: Generator) -> float:
    """An angle that no busbar has."""
    return rng.integers(4) * np.pi / 2 + rng.uniform(0.2, np.pi / 2 - 0.2)


def _posed(paths: Paths, height: int, width: int, rng: Generator) -> Paths:
    if rng.random() < 0.5:
        paths = [path * (-1, 1) + (width - 1, 0) for path in paths]
    return [path[:, ::-1] for path in paths] if height == width and rng.random() < 0.5 else paths
