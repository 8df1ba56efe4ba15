"""A detector's output for one cell."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, THIN_KINDS


@dataclass(frozen=True, eq=False)
class CellMaps:
    """Logits as (channels, height, width), upright. Those of several cells have an axis before."""

    coarse: np.ndarray
    """DETECTOR_CHANNELS, at a quarter of the input's size."""
    thin: np.ndarray | None = None
    """THIN_KINDS at twice that, where the network gives them."""

    @classmethod
    def of(cls, logits: np.ndarray) -> CellMaps:
        """From the network's (..., height, width, channels)."""
        planes = np.ascontiguousarray(np.moveaxis(logits, -1, -3))
        coarse, corners = np.split(planes, [len(DETECTOR_CHANNELS)], axis=-3)
        if not corners.size:
            return cls(coarse)
        # Sub-pixel convolution: four channels of a kind are the 2x2 pixels of one block.
        blocks = (coarse[..., THIN_KINDS, :, :], *np.split(corners, 3, axis=-3))
        thin = np.empty((*blocks[0].shape[:-2], *(2 * n for n in coarse.shape[-2:])), np.float32)
        for (down, across), block in zip(np.ndindex(2, 2), blocks, strict=True):
            thin[..., down::2, across::2] = block
        return cls(coarse, thin)

    @classmethod
    def alone(cls, logits: np.ndarray, slots: Slots) -> CellMaps:
        """For an input of `Slots.alone`. A half cell's maps and its mirror image's are averaged."""
        both = cls.of(logits)
        if slots.count == 1:
            return both
        return cls(_folded(both.coarse), None if both.thin is None else _folded(both.thin))

    def __getitem__(self, index: int | None) -> CellMaps:
        """One of several cells; with None, a stack of this one cell."""
        return CellMaps(self.coarse[index], None if self.thin is None else self.thin[index])

    def finest(self, channels: int) -> np.ndarray:
        """A copy of the first `channels`, all at the finest resolution that any has."""
        if self.thin is None:
            return self.coarse[:channels].copy()
        maps = np.array([cv2.resize(each, None, fx=2, fy=2) for each in self.coarse[:channels]])
        maps[THIN_KINDS] = self.thin
        return maps


def _folded(maps: np.ndarray) -> np.ndarray:
    own, mirrored = np.split(maps, 2, axis=-1)
    return (own + mirrored[..., ::-1]) / 2
