"""A detector's output for one cell."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, THIN_KINDS


@dataclass(frozen=True, eq=False)
class CellMaps:
    """Logits as (channels, height, width), upright."""

    coarse: np.ndarray
    """DETECTOR_CHANNELS, at a quarter of the input's size."""
    thin: np.ndarray | None = None
    """THIN_KINDS at twice that, where the network gives them."""

    @classmethod
    def of(cls, logits: np.ndarray) -> CellMaps:
        """From the network's (height, width, channels)."""
        planes = np.ascontiguousarray(logits.transpose(2, 0, 1))
        coarse, corners = planes[: len(DETECTOR_CHANNELS)], planes[len(DETECTOR_CHANNELS) :]
        if not len(corners):
            return cls(coarse)
        # Sub-pixel convolution: four channels of a kind are the 2x2 pixels of one block.
        height, width = coarse.shape[1:]
        blocks = np.concatenate([coarse[THIN_KINDS], corners]).reshape(2, 2, -1, height, width)
        return cls(coarse, blocks.transpose(2, 3, 0, 4, 1).reshape(-1, 2 * height, 2 * width))

    @classmethod
    def alone(cls, logits: np.ndarray, slots: Slots) -> CellMaps:
        """For an input of `Slots.alone`. A half cell's maps and its mirror image's are averaged."""
        both = cls.of(logits)
        if slots.count == 1:
            return both
        return cls(_folded(both.coarse), None if both.thin is None else _folded(both.thin))

    def finest(self, channels: int) -> np.ndarray:
        """A copy of the first `channels`, all at the finest resolution that any has."""
        if self.thin is None:
            return self.coarse[:channels].copy()
        maps = np.array([cv2.resize(each, None, fx=2, fy=2) for each in self.coarse[:channels]])
        maps[THIN_KINDS] = self.thin
        return maps


def _folded(maps: np.ndarray) -> np.ndarray:
    own, mirrored = np.split(maps, 2, axis=2)
    return (own + mirrored[..., ::-1]) / 2
