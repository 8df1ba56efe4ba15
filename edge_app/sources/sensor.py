"""What the sensor gave, where a frame's pixels no longer show it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import cv2
import numpy as np

from edge_app.frame import Frame

SAMPLE_PIXELS = 40_000
BAND_PIXELS = 250_000
# Left-aligned 10-bit data ends at 65472, and JPEG scatters a clipped area by a few counts.
CLIPPED_ABOVE = 0.985
SENSOR_BITS = (8, 10, 12, 14, 16)
# A sensor's own pedestal takes up to this share of its range.
MAX_PEDESTAL = 0.15
MIN_PLATEAU_SHARE = 0.02
SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32)
MEDIAN_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class SensorFrame(Frame):
    """A frame that was converted or corrected."""

    gain: float = 1.0
    """Counts in `pixels` for each unit of the input."""
    input_type: str = ""
    """The input's NumPy type, where that is not the type of `pixels`."""
    clipped: np.ndarray | None = None
    """A reduced boolean map of where the sensor clipped, if `full_scale` does not tell."""
    black_known: bool = False
    """Whether 0 is known to mean no light, as after a dark frame."""
    daylight_removed: bool = False
    """Whether a current-off picture was subtracted, which leaves only the glow."""
    colours: np.ndarray | None = None
    """A reduced RGB picture, if the input was in colour."""

    @property
    def step(self) -> float:
        """The counts between one level of the input and the next."""
        return 1.0 if self.input_type.startswith("float") else self.gain


def as_sensor_frame(frame: Frame, **changes: Any) -> SensorFrame:
    known = {field.name: getattr(frame, field.name) for field in fields(frame)}
    known["input_type"] = known.get("input_type") or frame.pixels.dtype.name
    return SensorFrame(**{**known, **changes})


def sample(pixels: np.ndarray) -> np.ndarray:
    """An even spread of a picture's pixels, enough for its statistics."""
    # An odd step meets every colour of a Bayer mosaic and every phase of a JPEG block.
    step = math.isqrt(pixels.shape[0] * pixels.shape[1] // SAMPLE_PIXELS) | 1
    return np.ascontiguousarray(pixels[::step, ::step])


def clipped_map(frame: Frame) -> np.ndarray:
    """A reduced boolean map of where the sensor clipped."""
    if isinstance(frame, SensorFrame) and frame.clipped is not None:
        return frame.clipped
    few = sample(frame.pixels)
    if few.dtype == np.uint8:
        return few >= CLIPPED_ABOVE * frame.full_scale
    # On an offset, the sensor's range neither starts at 0 nor ends at a power of two.
    floor, top = int(np.percentile(few, 0.5)), int(few.max())
    if top == floor:
        return few >= CLIPPED_ABOVE * frame.full_scale
    fills_a_depth = top - floor >= (1 - MAX_PEDESTAL) * usual_full_scale(max(top - floor, 256))
    is_plateau = (few == top).mean() > MIN_PLATEAU_SHARE and floor > MAX_PEDESTAL * top
    white = top if fills_a_depth and is_plateau else frame.full_scale
    return few >= floor + CLIPPED_ABOVE * (white - floor)


def usual_full_scale(top: int) -> int:
    """Of the smallest usual bit depth that holds this value."""
    return next((2**bits - 1 for bits in SENSOR_BITS if top < 2**bits), top)


def level_step(few: np.ndarray) -> float:
    """The counts between the levels in use, such as 257 for 8 bits stretched to 16."""
    steps = np.diff(np.flatnonzero(np.bincount(few.ravel()[:: 1 + few.size // SAMPLE_PIXELS])))
    # Fewer levels may be those of a drawing, and say nothing of the depth.
    return float(np.percentile(steps, 25)) if len(steps) >= 3 else 1.0


def noise_deviation(patches: Iterable[np.ndarray]) -> float:
    """By Immerkaer's filter, which cancels edges along rows and columns."""
    responses = [
        cv2.sepFilter2D(patch, cv2.CV_32F, SECOND_DIFFERENCE, SECOND_DIFFERENCE).ravel()[::3]
        for patch in patches
    ]
    filter_gain = float(SECOND_DIFFERENCE @ SECOND_DIFFERENCE)
    return MEDIAN_TO_SIGMA * float(np.median(np.abs(np.concatenate(responses)))) / filter_gain


def bands(pixels: np.ndarray) -> list[slice]:
    """Runs of rows small enough that working copies stay in the processor's cache."""
    height, width = pixels.shape
    rows = max(16, BAND_PIXELS // width)
    return [slice(top, min(top + rows, height)) for top in range(0, height, rows)]
