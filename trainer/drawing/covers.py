"""Draws what is no fault of the cell: glare, grass and dirt. Pictures change in place.

Lengths follow the picture's height. The ranges are set by eye.
"""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing.marks import COVER, IGNORE
from trainer.drawing.strokes import darken, log_uniform, smooth_field, wander

HIDDEN_FROM = 0.35
"""Added light, as a share of the cell's own, under which faint cracks are lost."""


def draw_glare(picture: np.ndarray, mask: np.ndarray, level: float, rng: Generator) -> None:
    """A lamp's reflection with its halo. It adds light, so the wires fade under it."""
    height, width = picture.shape
    centre = (rng.uniform(-0.05, 1.05, 2) * (width, height)).astype(int).tolist()
    radius = height * log_uniform(0.03, 0.4, rng)
    axes = (radius * rng.uniform(0.65, 1.3, 2)).astype(int).tolist()
    spot = np.zeros((height // 4, width // 4), np.float32)
    quarter = [[value // 4 for value in pair] for pair in (centre, axes)]
    cv2.ellipse(spot, *quarter, rng.uniform(0, 180), 0, 360, 1.0, -1)
    core = cv2.GaussianBlur(spot, (0, 0), max(0.6, radius / 4 * rng.uniform(0.05, 0.35)))
    halo = cv2.GaussianBlur(spot, (0, 0), min(radius / 4, 9))
    light = cv2.resize(core + rng.uniform(0.1, 0.7) * halo, (width, height))
    light *= log_uniform(0.4, 3, rng) * (0.9 + 0.2 * smooth_field(picture.shape, 9, rng))
    np.minimum(picture + level * light, max(level * rng.uniform(1.5, 4), 1), out=picture)
    mask[light > 0.7 * HIDDEN_FROM] = IGNORE
    mask[light > HIDDEN_FROM] = COVER


def draw_grass(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """Blades and leaves that reach in from one edge: thicker and darker than cracks."""
    turns = int(rng.choice([0, 0, 2, 2, 1, 3]))
    height, width = np.rot90(picture, turns).shape
    plant = np.zeros((height, width), np.uint8)
    root, reach = rng.uniform(0, width), len(picture) * log_uniform(0.08, 0.7, rng)
    for _ in range(int(log_uniform(1, 30, rng))):
        start = np.array([root + rng.normal(0, 0.25 * width), height])
        angle, length = rng.normal(-np.pi / 2, 0.4), reach * rng.uniform(0.3, 1)
        path = wander(start, angle, length, rng, 0.2).astype(np.int32)
        thickness = log_uniform(3, 11, rng)
        for at in range(0, len(path) - 2, 2):
            tapered = max(2, round(thickness * (1 - at / len(path))))
            cv2.polylines(plant, [path[at : at + 3]], False, 255, tapered)
        if rng.random() < 0.25:
            axes = (reach * rng.uniform(0.04, 0.2, 2)).astype(int).tolist()
            cv2.ellipse(plant, path[8].tolist(), axes, rng.uniform(0, 180), 0, 360, 255, -1)
    plant = np.ascontiguousarray(np.rot90(plant, -turns))
    darken(picture, plant, rng.uniform(0.35, 0.9), log_uniform(0.9, 4, rng))
    mask[plant > 0] = COVER


def draw_dirt(picture: np.ndarray, mask: np.ndarray, rng: Generator) -> None:
    """Round specks and droppings."""
    height, width = picture.shape
    dirt = np.zeros(picture.shape, np.uint8)
    for _ in range(rng.integers(1, 4)):
        centre, radius = rng.random(2) * (width, height), height * log_uniform(0.008, 0.04, rng)
        for _ in range(rng.integers(1, 4)):
            place = (centre + rng.normal(0, 0.6 * radius, 2)).astype(int).tolist()
            cv2.circle(dirt, place, round(radius * rng.uniform(0.6, 1)), 255, -1)
    darken(picture, dirt, log_uniform(0.08, 0.7, rng), rng.uniform(1, 3))
    mask[dirt > 0] = COVER
