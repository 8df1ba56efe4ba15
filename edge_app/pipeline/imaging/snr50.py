"""The signal-to-noise ratio of IEC TS 60904-13, from two like exposures and a background."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cv2
import numpy as np

from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.record import Module


def snr50(first: Frame, second: Frame, background: Frame, modules: Sequence[Module] = ()) -> float:
    """Over the modules, or without any over the whole picture."""
    frames = (first, second, background)
    if len({(frame.pixels.shape, frame.pixels.dtype) for frame in frames}) > 1:
        raise ImageError("SNR50 needs two exposures and a background of one size and depth.")
    inside = within([np.array(module.corners) for module in modules], first.pixels.shape)
    level, noise = level_and_noise(first.pixels, second.pixels, inside)
    if not noise:
        raise ImageError("The two exposures are the same picture; SNR50 needs a second one.")
    return round((level - cv2.mean(background.pixels, inside)[0]) / noise, 2)


def within(outlines: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """A uint8 mask of the modules with these corners; without any, of everything."""
    inside = np.full(shape, not outlines, np.uint8)
    for outline in outlines:
        cv2.fillConvexPoly(inside, np.rint(outline).astype(np.int32), 1)
    return inside


def level_and_noise(one: np.ndarray, other: np.ndarray, inside: np.ndarray) -> tuple[float, float]:
    """In counts: two exposures' mean, and one's noise, from their mean absolute difference."""
    level = (cv2.mean(one, inside)[0] + cv2.mean(other, inside)[0]) / 2
    return level, math.sqrt(math.pi) / 2 * cv2.mean(cv2.absdiff(one, other), inside)[0]
