"""What the station asks of any camera."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

SILENCE_S = 10.0
SILENT_EXPOSURES = 6


@dataclass(frozen=True, eq=False)
class Exposure:
    pixels: np.ndarray
    """Grey, uint8 or uint16, and not a view of the driver's buffer."""
    full_scale: int
    lost_before: int = 0
    """Exposures that the camera made since the last one, and that never arrived."""


class Camera(Protocol):
    """Creating one opens it. CameraError means try again; ConfigError, that it is no use."""

    self_triggered: bool
    """It waits for a line or encoder of its own, so silence is no fault."""

    def read(self) -> Exposure | None:
        """The next exposure; None if none came within a fraction of a second."""

    def flush(self) -> None:
        """Make the next exposure that is read one that begins after this call."""

    def check(self) -> None:
        """Raise CameraError if the camera is known to be gone."""

    def close(self) -> None: ...


def patience_s(exposure_ms: float | None) -> float:
    """How long a working camera may take to give an exposure."""
    return SILENCE_S + SILENT_EXPOSURES * (exposure_ms or 0) / 1000


def bin_bayer(mosaic: np.ndarray, clip_at: int) -> np.ndarray:
    """Average each 2x2 quad: silicon's 1150 nm passes all colour filters nearly alike.

    A quad with one clipped pixel is given as clipped, so that saturation stays visible.
    """
    height, width = mosaic.shape[0] // 2 * 2, mosaic.shape[1] // 2 * 2
    quad = [mosaic[row:height:2, col:width:2] for row in (0, 1) for col in (0, 1)]
    total = quad[0].astype(np.uint32) + quad[1] + quad[2] + quad[3]
    grey = ((total + 2) >> 2).astype(mosaic.dtype)
    grey[np.maximum(np.maximum(quad[0], quad[1]), np.maximum(quad[2], quad[3])) >= clip_at] = (
        clip_at
    )
    return grey
