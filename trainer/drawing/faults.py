"""Draws the faults of today's cells. Functions change a float32 picture and its mask in place.

Lengths follow the picture's height, which is the longer side of an upright cell.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing.marks import CONTACT, CRACK, IGNORE, INACTIVE, UNUSUAL
from trainer.drawing.strokes import darken, smooth_field, turn, wander

LEAST_DEPTH = 0.018
SUBPIXEL_BITS = 3


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def draw_faint_cracks(picture: np.ndarray, mask: np.ndarray, grain: float, rng: Generator) -> None:
    """One crack or a forked family, from just above the cell's `grain` to plain."""
    height, width = picture.shape
    paths = _crack_family(height, width, rng)
    lines = np.zeros(picture.shape, np.uint8)
    for number, path in enumerate(paths):
        strength = int(rng.integers(150, 256)) if number else 255
        cv2.polylines(lines, [_fixed(path)], False, strength, 1, cv2.LINE_AA, SUBPIXEL_BITS)
    blur = log_uniform(0.6, 2.0, rng)
    # Blurring thins a line's depth; a wider line is also seen at less of it.
    depth = max(LEAST_DEPTH, grain * log_uniform(3.2, 14, rng) / blur**0.4)
    fading = 0.55 + 0.7 * smooth_field(picture.shape, 7, rng).clip(0, 1)
    darken(picture, lines, min(depth, 0.5) * 1.9 * blur * fading, blur)
    if rng.random() < 0.25:
        beads = np.zeros(picture.shape, np.uint8)
        for x, y in paths[0][rng.integers(len(paths[0]), size=rng.integers(1, 5))].astype(int):
            cv2.ellipse(beads, (x, y), rng.integers(1, 5, 2).tolist(), 0, 0, 360, 255, -1)
        darken(picture, beads, min(0.6, depth * rng.uniform(1, 3)), 1.5)
    if len(paths) > 1 and rng.random() < 0.4:
        wedge = np.zeros(picture.shape, np.uint8)
        cv2.fillPoly(wedge, [np.vstack([paths[0][::-1], paths[1]]).astype(np.int32)], 255)
        darken(picture, wedge, min(0.2, depth * rng.uniform(0.2, 0.9)) * fading, 1.5)
    cv2.polylines(mask, [_fixed(p) for p in paths], False, CRACK, 2, cv2.LINE_8, SUBPIXEL_BITS)


def _crack_family(height: int, width: int, rng: Generator) -> list[np.ndarray]:
    """Most start at an edge, and run along the crystal's diagonals or nearly along the wires."""
    slope = rng.normal(0.72, 0.17) if rng.random() < 0.6 else rng.uniform(0.06, 1.35)
    angle = slope * rng.choice([-1, 1])
    start = np.array([0 if rng.random() < 0.7 else rng.uniform(0, 0.4), rng.uniform(0.05, 0.6)])
    start[1] = start[1] if angle > 0 else 1 - start[1]
    length = height * log_uniform(0.25, 0.9, rng)
    paths = [wander(start * (width, height), angle, length, rng, 0.09)]
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2, 4])):
        fork = paths[rng.integers(len(paths))][rng.integers(9)]
        turned = -angle + rng.normal(0, 0.3) + np.pi * (rng.random() < 0.3)
        paths.append(wander(fork, turned, length * rng.uniform(0.3, 1), rng, 0.09))
    if rng.random() < 0.5:
        paths = [path * (-1, 1) + (width - 1, 0) for path in paths]
    return [path[:, ::-1] for path in paths] if height == width and rng.random() < 0.5 else paths


def _fixed(path: np.ndarray) -> np.ndarray:
    return np.rint(path * 2**SUBPIXEL_BITS).astype(np.int32)


def transplant(
    picture: np.ndarray,
    mask: np.ndarray,
    damage: tuple[np.ndarray, np.ndarray],
    grain: float,
    rng: Generator,
) -> None:
    """Lay a real cell's damage over this one, deep enough to show above its `grain`."""
    pose, (height, width) = int(rng.integers(8)), picture.shape
    left = int(rng.integers(height - width + 1))
    lifted, marks = (
        cv2.resize(turn(each, pose), (height, height), interpolation=method)[:, left : left + width]
        for each, method in zip(damage, (cv2.INTER_LINEAR, cv2.INTER_NEAREST), strict=True)
    )
    # The donors' tone curve flattens them: their cracks are about 5 % deep.
    picture *= lifted ** np.float32(np.clip(grain * 90, 0.8, 3.5) * rng.uniform(1, 1.8))
    np.copyto(mask, marks, where=np.isin(marks, (CRACK, INACTIVE, IGNORE)))


def draw_failed_solder(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """Current crowds round the wires that still hold, and the rest of the cell is dim."""
    across = np.linspace(0, 1, len(picture), dtype=np.float32)
    fed = np.zeros_like(across)
    for _ in range(rng.choice([1, 1, 2])):
        centre, reach = rng.choice([0, 1, rng.random()]), rng.uniform(0.05, 0.3)
        beyond = np.maximum(np.abs(across - centre) - reach, 0)
        fed = np.maximum(fed, np.exp(-beyond / rng.uniform(0.05, 0.25)))
    fed = (fed - fed.min()) / max(float(np.ptp(fed)), 1e-3)
    dim = rng.uniform(0.25, 0.68)
    profile = (dim + (1 - dim) * cv2.GaussianBlur(fed[:, None], (0, 0), 4)) * rng.uniform(1, 1.5)
    marks = np.where(fed < 0.5, CONTACT, IGNORE)[:, None]
    turned = picture.shape[0] == picture.shape[1] and rng.random() < 0.5
    if rng.random() < 0.5:
        profile = profile * 1.15
    ceiling = np.percentile(picture[::8, ::8], 70) * rng.uniform(1.05, 1.8)
    np.minimum(picture * (profile.T if turned else profile), ceiling, out=picture)
    mask[:] = marks.T if turned else marks


def draw_object(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """Tape, a label or a chip of another cell in the laminate: dark, with straight edges."""
    height, width = picture.shape
    centre = rng.uniform(0.1, 0.9, 2) * (width, height)
    sides = height * np.array([log_uniform(0.05, 0.3, rng), log_uniform(0.12, 0.5, rng)])
    corners = cv2.boxPoints((centre.tolist(), sides.tolist(), rng.uniform(0, 180)))
    corners += rng.normal(0, 0.08 * sides.min(), corners.shape)
    shape = np.zeros(picture.shape, np.uint8)
    cv2.fillPoly(shape, [corners[: rng.choice([3, 4, 4, 4])].astype(np.int32)], 255, cv2.LINE_AA)
    depth = rng.uniform(0.25, 0.85) * (1 + 0.12 * smooth_field(picture.shape, 20, rng))
    darken(picture, shape, depth, rng.uniform(0.5, 1.3))
    mask[shape > 127] = UNUSUAL
