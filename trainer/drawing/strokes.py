"""Draws cell designs and defects into training pictures.

The same cell then appears with and without a defect, and with busbars of other makes, so that
its design says nothing about its label. All functions change float32 pictures in place.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing.marks import CRACK, INACTIVE

INACTIVE_DEPTH = 0.4
"""A piece that has lost more of its light than this is labelled inactive."""


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def turn(picture: np.ndarray, pose: int) -> np.ndarray:
    """One of the eight quarter turns and flips."""
    return np.ascontiguousarray(np.rot90(picture.T if pose >= 4 else picture, pose % 4))


def smooth_field(shape: tuple[int, ...], knots: int, rng: Generator) -> np.ndarray:
    """Values from about 0 to 1 that change `knots` times across the picture."""
    coarse = rng.random((knots, knots), np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def darken(picture: np.ndarray, where: np.ndarray, depth: float | np.ndarray, blur: float) -> None:
    picture *= 1 - depth * cv2.GaussianBlur(where, (0, 0), blur).astype(np.float32) / 255


def draw_busbars(picture: np.ndarray, rng: Generator) -> None:
    """Evenly spaced straight lines, whole or with solder pads."""
    height, width = picture.shape
    lines = np.zeros(picture.shape, np.uint8)
    count = int(rng.choice([2, 3, 3, 4, 5, 6, 9, 12]))
    thickness = max(1, round(height * rng.uniform(0.008, 0.07) / count))
    pads = int(rng.choice([0, 0, 4, 6, 8]))
    pad_half_width = round(width * rng.uniform(0.01, 0.045))
    for y in ((np.arange(count) + 0.5) * height / count).astype(int):
        lines[y : y + thickness] = 130 if pads else 255
        for x in ((np.arange(pads) + 0.5) * width / max(pads, 1)).astype(int):
            lines[max(y - 1, 0) : y + thickness + 1, x - pad_half_width : x + pad_half_width] = 255
    darken(picture, lines, rng.uniform(0.2, 0.75), rng.uniform(0.5, 1.6))


def draw_outline(picture: np.ndarray, rng: Generator) -> None:
    """The dark gap round a cell, with the cut corners of a mono wafer."""
    height, width = picture.shape
    left, top, right, bottom = rng.uniform(0, 0.05, 4) * (width, height, width, height)
    right, bottom = width - right, height - bottom
    cut = rng.choice([0, rng.uniform(0.03, 0.2)]) * min(height, width)
    corners = [
        *[(left + cut, top), (right - cut, top), (right, top + cut), (right, bottom - cut)],
        *[(right - cut, bottom), (left + cut, bottom), (left, bottom - cut), (left, top + cut)],
    ]
    outside = np.full(picture.shape, 255, np.uint8)
    cv2.fillPoly(outside, [np.array(corners, np.int32)], 0, cv2.LINE_AA)
    darken(picture, outside, rng.uniform(0.6, 0.97), rng.uniform(0.6, 3))


def wander(
    start: np.ndarray, angle: float, length: float, rng: Generator, bend: float = 0.16
) -> np.ndarray:
    steps = 14
    angles = angle + np.cumsum(rng.normal(0, rng.uniform(0.02, bend), steps))
    moves = np.column_stack([np.cos(angles), np.sin(angles)]) * length / steps
    return np.vstack([start, start + np.cumsum(moves, axis=0)])


def _slant(rng: Generator) -> float:
    """An angle that no busbar has."""
    return rng.integers(4) * np.pi / 2 + rng.uniform(0.2, np.pi / 2 - 0.2)


def draw_crack(picture: np.ndarray, mask: np.ndarray, cell_px: float, rng: Generator) -> None:
    size = np.array(picture.shape[::-1])
    line = np.zeros(picture.shape, np.uint8)
    for _ in range(rng.integers(1, 4)):
        path = wander(np.zeros(2), _slant(rng), cell_px * 0.9 * 0.13 ** rng.random(), rng)
        points = [
            np.rint(path - path[len(path) // 2] + rng.uniform(0.1, 0.9, 2) * size).astype(int)
        ]
        thickness = max(1, round(cell_px * rng.uniform(0.003, 0.01)))
        cv2.polylines(line, points, False, 255, thickness, cv2.LINE_AA)
        cv2.polylines(mask, points, False, CRACK, max(thickness, round(cell_px * 0.011)))
    depth = rng.uniform(0.25, 0.6) * (0.6 + 0.6 * smooth_field(picture.shape, 6, rng))
    darken(picture, line, depth, rng.uniform(0.5, 1.3))


def draw_fragment(picture: np.ndarray, mask: np.ndarray, cell_px: float, rng: Generator) -> None:
    """A piece that cracks have cut off, from a sliver to most of the cell."""
    tip = rng.uniform(0.2, 0.8, 2) * picture.shape[::-1]
    angle, length = _slant(rng), cell_px * rng.uniform(0.3, 1.3)
    first = wander(tip, angle, length, rng)
    second = wander(tip, angle + rng.uniform(0.5, 2.9), length, rng)
    outline = [np.rint(np.vstack([first, second[::-1]])).astype(int)]
    piece = np.zeros(picture.shape, np.uint8)
    cv2.fillPoly(piece, outline, 255, cv2.LINE_AA)
    cv2.fillPoly(mask, outline, INACTIVE)
    darken(picture, piece, rng.uniform(INACTIVE_DEPTH, 1.0), rng.uniform(0.5, 2))


def draw_cut_strip(picture: np.ndarray, mask: np.ndarray, cell_px: float, rng: Generator) -> None:
    """The commonest break: a ragged crack along a busbar dims the strip beside it, more or less."""
    turns = int(rng.integers(4))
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
