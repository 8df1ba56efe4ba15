"""From a cell to the segmenter's logits, and from those to a mask.

It serves the segmenters of format 1 bundles. The constants are set by judgement.
"""

from __future__ import annotations

from itertools import product

import cv2
import numpy as np

from edge_app.pipeline.encoding.colour import encode
from edge_app.pipeline.inference.backend import Network
from edge_app.pipeline.inference.manifest import SegmenterSpec

TILED_FROM = 1.75
"""A cell this many times as large as the network's input would lose its hairline cracks."""
WHOLE_VIEW_WEIGHT = 0.15


def mask_size_px(spec: SegmenterSpec, cell_px: float) -> int:
    """How large to cut a cell whose shorter side is `cell_px` in the frame."""
    return spec.size_px * (2 if cell_px >= TILED_FROM * spec.size_px else 1)


def cell_logits(network: Network, spec: SegmenterSpec, grey: np.ndarray) -> np.ndarray:
    """A cell of twice the input's size is seen whole and in nine overlapping tiles."""
    size = spec.size_px
    whole = network(encode(grey, spec.encoding, size))
    if len(grey) != 2 * size:
        return whole
    side = len(whole)
    # A tile counts most in its middle, where the network sees the surroundings.
    ramp = np.minimum(np.arange(side) + 0.5, side - 0.5 - np.arange(side)).astype(np.float32)
    window = np.outer(ramp, ramp)[..., None]
    total = np.zeros((2 * side, 2 * side, whole.shape[-1]), np.float32)
    weight = np.zeros_like(total[..., :1])
    for row, col in product(range(3), repeat=2):
        tile = np.ascontiguousarray(grey[_tile(row, col, size)])
        total[_tile(row, col, side)] += window * network(encode(tile, spec.encoding, size))
        weight[_tile(row, col, side)] += window
    enlarged = whole.repeat(2, axis=0).repeat(2, axis=1)
    return (1 - WHOLE_VIEW_WEIGHT) * total / weight + WHOLE_VIEW_WEIGHT * enlarged


def _tile(row: int, col: int, side: int) -> tuple[slice, slice]:
    top, left = row * side // 2, col * side // 2
    return slice(top, top + side), slice(left, left + side)


def mask_from_logits(logits: np.ndarray, spec: SegmenterSpec, size_px: int = 0) -> np.ndarray:
    """Each pixel's likeliest class. Enlarging logits, not the mask, keeps thin cracks smooth."""
    size = (size_px or spec.size_px,) * 2
    mask = np.zeros(size, np.uint8)
    best = np.zeros(size, np.float32)
    offsets = spec.logit_offsets or (0.0,) * logits.shape[-1]
    for index in range(1, logits.shape[-1]):
        lead = logits[..., index] - logits[..., 0] + np.float32(offsets[index] - offsets[0])
        if lead.max() > 0:
            lead = cv2.resize(lead, size)
            mask[lead > best] = index
            np.maximum(best, lead, out=best)
    return mask
