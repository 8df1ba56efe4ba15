"""Finds the modules in a frame."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.geometry.grid import Grid
from edge_app.layout import Layout


def find_modules(pixels: np.ndarray, layout: Layout | None = None) -> list[Grid]:
    """The modules in a frame, in reading order. So far: one square-on module with dark gaps."""
    small = pixels.astype(np.float32)
    low, high = np.percentile(small[::4, ::4], [1, 99])
    if high - low < 10 or cv2.blur(small, (9, 9)).std() < 0.5 * small.std():
        return []
    lit = small > low + 0.3 * (high - low)
    xs, ys = (np.flatnonzero(lit.mean(axis) > 0.2)[[0, -1]] + [0, 1] for axis in (0, 1))
    inside = small[ys[0] : ys[1], xs[0] : xs[1]]
    height, width = inside.shape
    if layout is None:
        profile = inside.mean(axis=0)
        cols = max(
            range(2, 25),
            key=lambda n: n**0.5 * (profile.mean() - profile[np.arange(1, n) * width // n].mean()),
        )
        layout = Layout(max(1, round(cols * height / width)), cols)
    x, y = np.meshgrid(np.linspace(*xs, layout.cols + 1), np.linspace(*ys, layout.rows + 1))
    nodes = np.stack([x, y], axis=-1).astype(np.float32)
    return [Grid(np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], 2))]
