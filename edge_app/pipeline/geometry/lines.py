"""A small network that tells gaps from busbars, and modules from what lies between them.

In a straightened region all lines are upright or level, so it reads one axis at a time: the
region is averaged into strips, and the answer is one row of values along the axis.
`python -m trainer.finder` makes it, from drawn modules alone; see models/finder/CARD.md. The
constants and `strip_features` define its input and output, so changing them means training again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.geometry.pyramid import order_statistic
from edge_app.pipeline.geometry.sheet import CEILING, DARK_FLOOR, RectifiedSheet

NETWORK_FILE = Path(__file__).resolve().parents[2] / "models/finder/lines.tflite"
STRIPS, LENGTH = 48, 512
OUTPUTS = ("module", "cell", "gap", "end")
# The network marks a gap's middle and a module's end with a Gaussian of this sigma, in samples.
MARK_SPREAD = 1.5
MARK_AREA = MARK_SPREAD * (2 * np.pi) ** 0.5
# Each is (a Gaussian's sigma in samples, a contrast in log brightness). Detail is the difference
# from that blur, compressed logarithmically beyond that contrast.
DETAIL_BLURS = ((3, 0.01), (12, 0.02))


@dataclass(frozen=True, eq=False)
class Lines:
    """LENGTH values along one axis of a sheet; position p lies in sample floor(p)."""

    module: np.ndarray
    """The probability of lying between a module's first and last cell."""
    cell: np.ndarray
    """The share that lies in a cell, lit or dark."""
    gap: np.ndarray
    """Sums to 1 around the middle of a sure gap."""
    end: np.ndarray
    """Sums to 1 around a place where a module is seen to end."""
    light: np.ndarray
    """Mean brightness."""
    seen: np.ndarray
    """The share of the sheet's breadth that lies inside the frame."""
    step_px: float
    """The sheet's pixels per sample."""


def read_lines(sheet: RectifiedSheet, axis: int) -> Lines:
    """The network's answer along one axis (0 for u, 1 for v) of a sheet."""
    light, seen = sheet.along(axis)
    step_px = light.shape[1] / LENGTH
    light, seen = in_strips(light), in_strips(seen)
    features, network = strip_features(light, seen), _network()
    # Read from both ends, so that a mirrored or turned picture gets the same answer.
    logits = network(features) + network(np.ascontiguousarray(features[::-1, ::-1]))[::-1]
    # The sigmoid of the two readings' mean logit, in a form that cannot overflow.
    module, cell, gap, end = 0.5 + 0.5 * np.tanh(logits.T / 4)
    known = seen.mean(axis=0)
    shown = known > 0.02
    marks = gap * shown / MARK_AREA, end / MARK_AREA
    mean = light.mean(axis=0) / np.maximum(known, 0.02)
    return Lines(module * shown, cell, *marks, mean, known, step_px)


def marks_at(places: np.ndarray) -> np.ndarray:
    """LENGTH values with a Gaussian of height 1 at each place, given in samples."""
    apart = np.abs(np.arange(LENGTH)[:, None] + 0.5 - places).min(axis=1, initial=20.0)
    return np.exp(-0.5 * (apart / MARK_SPREAD) ** 2)


def in_strips(values: np.ndarray, length: int = LENGTH) -> np.ndarray:
    """A picture averaged to (STRIPS, length)."""
    strips = cv2.resize(values, (values.shape[1], STRIPS), interpolation=cv2.INTER_AREA)
    how = cv2.INTER_AREA if values.shape[1] > length else cv2.INTER_LINEAR
    return cv2.resize(strips, (length, STRIPS), interpolation=how)


def strip_features(light: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(STRIPS, LENGTH, 4): log brightness, its fine and coarse detail, and what is in the frame."""
    known = (seen > 0.5).astype(np.float32)
    light = known * light / np.maximum(seen, 0.5)
    bright = max(order_statistic(light[::2, ::4], 0.95), 1e-3)
    level = cv2.log(np.clip(light / bright, 0, CEILING) + DARK_FLOOR) * known
    channels = [0.6 * level + 0.5 * known]
    for spread, contrast in DETAIL_BLURS:
        size = (4 * spread + 1, 1)
        weight = cv2.GaussianBlur(known, size, spread) + 1e-6
        detail = (level - cv2.GaussianBlur(level, size, spread) / weight) * known
        channels.append(np.copysign(0.5 * cv2.log(1 + np.abs(detail) / contrast), detail))
    return cv2.merge([*channels, 1 - known])


@cache
def _network() -> Callable[[np.ndarray], np.ndarray]:
    from edge_app.pipeline.tflite import load_tflite

    return load_tflite(NETWORK_FILE.read_bytes())
