"""What the sensor gave, where a frame's pixels no longer show it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from edge_app.frame import Frame

SAMPLE_PIXELS = 40_000
BAND_PIXELS = 250_000
# Left-aligned 10-bit data ends at 65472, and JPEG scatters a clipped area by a few counts.
CLIPPED_ABOVE = 0.985


@dataclass(frozen=True, eq=False)
class SensorFrame(Frame):
    """A frame that was converted or corrected."""

    gain: float = 1.0
    """Counts in `pixels` for each unit of the input."""
    input_type: str = ""
    """The input's NumPy type, where that is not the type of `pixels`."""
    clipped: np.ndarray | None = None
    """A reduced boolean map of where the sensor clipped, if `full_scale` does not tell."""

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
    return sample(frame.pixels) >= CLIPPED_ABOVE * frame.full_scale


def bands(pixels: np.ndarray) -> list[slice]:
    """Runs of rows small enough that working copies stay in the processor's cache."""
    height, width = pixels.shape
    rows = max(16, BAND_PIXELS // width)
    return [slice(top, min(top + rows, height)) for top in range(0, height, rows)]
