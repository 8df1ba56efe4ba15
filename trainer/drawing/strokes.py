"""The strokes that all painters share. Pictures are float32, and lengths are in pixels."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def turn(picture: np.ndarray, pose: int) -> np.ndarray:
    """One of the eight quarter turns and flips."""
    return np.ascontiguousarray(np.rot90(picture.T if pose >= 4 else picture, pose % 4))


def smooth_field(shape: tuple[int, ...], knots: int, rng: Generator) -> np.ndarray:
    """Values from about 0 to 1 that change `knots` times across the picture."""
    coarse = rng.random((knots, knots), np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def smooth_noise(shape: tuple[int, ...], knots: Sequence[int], rng: Generator) -> np.ndarray:
    """Standard normal values on a lattice of `knots` (down, across), interpolated cubically."""
    coarse = rng.standard_normal(knots, np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def darken(picture: np.ndarray, where: np.ndarray, depth: float | np.ndarray, blur: float) -> None:
    """In place: where the blurred `where` is 255, the picture loses the share `depth`."""
    picture *= 1 - depth * cv2.GaussianBlur(where, (0, 0), blur).astype(np.float32) / 255


def wander(
    start: np.ndarray, angle: float, length: float, rng: Generator, bend: float = 0.16
) -> np.ndarray:
    """A random walk of 15 points, whose heading drifts by up to `bend` radians a step."""
    steps = 14
    angles = angle + np.cumsum(rng.normal(0, rng.uniform(0.02, bend), steps))
    moves = np.column_stack([np.cos(angles), np.sin(angles)]) * length / steps
    return np.vstack([start, start + np.cumsum(moves, axis=0)])
