"""What the sensor gave, where a frame's pixels no longer show it.

That is: where it clipped, how many bits it had, and how noisy it was. Each is estimated from an
even sample of the pixels. The limits are set by judgement.
"""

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
FILLS_A_DEPTH = 0.9
MIN_PLATEAU_SHARE = 0.02
MIN_VARIED_LEVELS = 20
"""Fewer between half of white and white are those of a drawing, or of a dim picture."""
BYTE_TO_WORD = 257
MOST_AVERAGED, MIN_LATTICE_LEVELS = 128, 20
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
    # An offset, a video's range or a program can put white anywhere. A stray pixel may lie above.
    floor, top = np.percentile(few[::2], [0.5, 99.8])
    if _piles_up(few, floor, top):
        return few >= floor + CLIPPED_ABOVE * (top - floor)
    floor *= few.dtype != np.uint8 and top > floor
    return few >= floor + CLIPPED_ABOVE * (frame.full_scale - floor)


def _piles_up(few: np.ndarray, floor: float, top: float) -> bool:
    """Whether many values stop at `top` as at a wall, while those below it vary as light does."""
    near, below = (top - share * (top - floor) for share in (1 - CLIPPED_ABOVE, 0.06))
    at_top, just_below = (few >= near).mean(), ((few >= below) & (few < near)).mean()
    # A dark frame that was subtracted leaves its own noise on the burnt-out parts.
    is_wall = at_top > 3 * just_below or (few == round(top)).mean() > just_below / 2
    if at_top < MIN_PLATEAU_SHARE or not is_wall:
        return False
    span = round(top - floor)
    if few.dtype != np.uint8 and span >= FILLS_A_DEPTH * usual_full_scale(max(span, 256)):
        return True
    upper = few[(few > (floor + top) / 2) & (few < near)]
    return len(np.unique(upper)) >= MIN_VARIED_LEVELS


def usual_full_scale(top: int) -> int:
    """Of the smallest usual bit depth that holds this value."""
    return next((2**bits - 1 for bits in SENSOR_BITS if top < 2**bits), top)


def level_step(few: np.ndarray) -> float:
    """The counts between the levels in use, such as 257 for 8 bits stretched to 16."""
    steps = np.diff(np.flatnonzero(np.bincount(few.ravel()[:: 1 + few.size // SAMPLE_PIXELS])))
    # Fewer levels may be those of a drawing, and say nothing of the depth.
    return float(np.percentile(steps, 25)) if len(steps) >= 3 else 1.0


def holds_bytes(frame: Frame) -> bool:
    """Whether the values began as 8-bit ones, however they were stored or averaged since."""
    sensor = as_sensor_frame(frame)
    if sensor.input_type == "uint8":
        return True
    in_colour = sensor.colours is not None and sensor.colours.dtype == np.uint16
    few = sensor.colours if sensor.colours is not None and in_colour else sample(frame.pixels)
    if few.max() <= 255.5 * max(sensor.step, level_step(few)):
        return True
    # The mean of n exposures, widened to 16 bits, lies on multiples of 257 / n.
    levels = np.unique(few.ravel()[:: 1 + few.size // 500]).astype(float)
    steps = BYTE_TO_WORD / np.arange(1, MOST_AVERAGED + 1)[:, None]
    misses = np.abs(levels - np.rint(levels / steps) * steps)
    return len(levels) >= MIN_LATTICE_LEVELS and bool((misses.max(axis=1) <= 0.501).any())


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
