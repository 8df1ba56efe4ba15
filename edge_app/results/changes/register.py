"""Lays one picture's cells on another's, and gives both the same sharpness and contrast.

Each cell gets its own homography, by maximising the enhanced correlation coefficient (Evangelidis
and Psarakis, 2008) at two scales. The limits are judgements, checked by `benchmarks/compare.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.results.identity.light import log_light, resized

CELL_PX = 128
# Two cuts of one cell differ by less than this share of its side.
MAX_SHIFT = 0.1
# A fit that correlates less has followed the noise of a plain cell.
MIN_AGREEMENT = 0.5
# In pixels of a cell at half size.
COARSE_PX, FINE_PX, ALIGN_RIM_PX = 4.0, 1.5, 4
ALIGN_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-3)
# Pixels count from their centres.
HALF_TO_FULL = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
BLURS_PX = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8)


@dataclass(frozen=True, eq=False)
class Registered:
    """All are (cells, height, width). The pictures hold the logarithm of light."""

    before: np.ndarray
    after: np.ndarray
    seen: np.ndarray
    """Where both pictures show the cell."""


def register(before: np.ndarray, after: np.ndarray) -> Registered:
    """Takes the same cells twice, each as (cells, height, width) of any size."""
    height, width = (round(side * CELL_PX / max(before.shape[1:])) for side in before.shape[1:])
    first, second = (log_light(resized(cells, height, width)) for cells in (before, after))
    warps = _warps(first, second)
    second = np.stack(
        [_warped(c, w, cv2.BORDER_REPLICATE) for c, w in zip(second, warps, strict=True)]
    )
    whole = np.ones((height, width), np.float32)
    seen = np.stack([_warped(whole, warp, cv2.BORDER_CONSTANT) > 0.99 for warp in warps])
    return Registered(*_matched(first, second), seen)


def blurred(cells: np.ndarray, sigma_px: float) -> np.ndarray:
    if sigma_px == 0:
        return cells
    return np.stack([cv2.GaussianBlur(cell, (0, 0), sigma_px) for cell in cells])


def _warps(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """A perspective map for each cell. One that cannot be aligned gets the module's usual map."""
    fixed, moving = _outlines(first, COARSE_PX), _outlines(second, COARSE_PX)
    identity = np.eye(3, dtype=np.float32)
    usual = _fitted(np.median(fixed, axis=0), np.median(moving, axis=0), identity, rim=0)
    near = [_fitted(one, other, usual, rim=0) for one, other in zip(fixed, moving, strict=True)]
    # A cell's edges bring it near, but then mislead: one cut shows more of the gap than the other.
    rim = min(ALIGN_RIM_PX, min(fixed.shape[1:]) // 4)
    fine = zip(_outlines(first, FINE_PX), _outlines(second, FINE_PX), near, strict=True)
    warps = [_fitted(one, other, start, rim) for one, other, start in fine]
    return [HALF_TO_FULL @ warp @ np.linalg.inv(HALF_TO_FULL) for warp in warps]


def _outlines(cells: np.ndarray, widest_px: float) -> np.ndarray:
    """High-passed and at half size; compressed, so that new damage cannot outweigh the busbars."""
    half = np.stack(
        [cv2.resize(c, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for c in cells]
    )
    detail = half - blurred(half, widest_px)
    return np.tanh(detail / np.float32(4 * np.median(np.abs(detail[:, ::2, ::2])) + 1e-6))


def _fitted(fixed: np.ndarray, moving: np.ndarray, start: np.ndarray, rim: int) -> np.ndarray:
    inside = np.ascontiguousarray(fixed[rim : len(fixed) - rim, rim : fixed.shape[1] - rim])
    inward = np.array([[1, 0, rim], [0, 1, rim], [0, 0, 1]], np.float32)
    try:
        agreement, warp = cv2.findTransformECC(
            inside, moving, start @ inward, cv2.MOTION_HOMOGRAPHY, ALIGN_STOP, None, 5
        )
    except cv2.error:
        return start
    warp = warp @ np.linalg.inv(inward)
    warp /= warp[2, 2]
    height, width = fixed.shape
    corners = np.array([[[0, 0], [width, 0], [width, height], [0, height]]], np.float32)
    shift = np.abs(cv2.perspectiveTransform(corners, warp) - corners).max()
    is_sound = agreement >= MIN_AGREEMENT and shift <= MAX_SHIFT * max(height, width)
    return warp if is_sound else start


def _warped(cell: np.ndarray, warp: np.ndarray, border: int) -> np.ndarray:
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(cell, warp, cell.shape[::-1], flags=flags, borderMode=border)


def _matched(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blurs the sharper picture, and scales the second's contrast to the first's.

    Both are fitted on the median cell, which damage does not change.
    """
    rim = max(first.shape[1:]) // 16
    typical = [np.median(_levelled(cells), axis=0)[None] for cells in (first, second)]

    def details(blurs: tuple[float, float]) -> list[np.ndarray]:
        soft = [
            blurred(blurred(each, sigma), 0.8) for each, sigma in zip(typical, blurs, strict=True)
        ]
        return [(each - blurred(each, 8))[0, rim:-rim, rim:-rim].ravel() for each in soft]

    def agreement(blurs: tuple[float, float]) -> float:
        one, other = details(blurs)
        return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-12))

    tried = [(0.0, 0.0), *((sigma, 0.0) for sigma in BLURS_PX), *((0.0, s) for s in BLURS_PX)]
    best = max(tried, key=agreement)
    one, other = (float(np.linalg.norm(each)) + 1e-6 for each in details(best))
    contrast = min(max(one / other, 1 / 3), 3.0)
    return blurred(first, best[0]), contrast * blurred(second, best[1])


def _levelled(cells: np.ndarray) -> np.ndarray:
    return cells - np.median(cells[:, ::4, ::4], axis=(1, 2), keepdims=True)
