"""Draws faults other than cracks. Functions change a float32 picture and its mask in place.

Lengths follow the picture's height, which is the longer side of an upright cell. The ranges are set
by eye.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing.marks import CONTACT, CRACK, IGNORE, INACTIVE, UNUSUAL
from trainer.drawing.strokes import darken, log_uniform, smooth_field, turn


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
