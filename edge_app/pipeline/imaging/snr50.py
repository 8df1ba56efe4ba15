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
    inside = np.full(first.pixels.shape, not modules, np.uint8)
    for module in modules:
        cv2.fillConvexPoly(inside, np.array(module.corners, np.int32), 1)
    one, other, dark = (cv2.mean(frame.pixels, inside)[0] for frame in frames)
    noise = cv2.mean(cv2.absdiff(first.pixels, second.pixels), inside)[0]
    if not noise:
        raise ImageError("The two exposures are the same picture; SNR50 needs a second one.")
    return round(((one + other) / 2 - dark) / (math.sqrt(math.pi) / 2 * noise), 2)
