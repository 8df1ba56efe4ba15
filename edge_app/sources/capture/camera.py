"""What the station asks of any camera."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from edge_app.frame import Frame
from edge_app.sources.capture.source import CameraError
from edge_app.sources.sensor import SensorFrame

SILENCE_S = 10.0
SILENT_EXPOSURES = 6


@dataclass(frozen=True, eq=False)
class Exposure:
    pixels: np.ndarray
    """Grey, uint8 or uint16, and not a view of the driver's buffer."""
    full_scale: int
    lost_before: int = 0
    """Exposures that the camera made since the last one, and that never arrived."""
    black_known: bool = False
    colours: np.ndarray | None = None
    """A reduced RGB picture, from a camera that gives colour."""

    def as_frame(self, source: str, **known: Any) -> Frame:
        notes = {"black_known": self.black_known, "colours": self.colours, **known}
        return SensorFrame(self.pixels, self.full_scale, source, **notes)


class DamagedExposure(CameraError):
    """One exposure arrived in part. The camera is still open, and the next may be whole."""


class Camera(Protocol):
    """Creating one opens it. CameraError means try again; ConfigError, that it is no use."""

    self_triggered: bool
    """It waits for a line or encoder of its own, so silence is no fault."""

    @property
    def focus_range(self) -> tuple[float, float] | None:
        """The values of `source.focus` that its lens takes, if it has a motor."""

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


def wait_for_exposure(read: Callable[[], Exposure | None], patience_s: float) -> Exposure:
    deadline, cause = time.monotonic() + patience_s, ""
    while True:
        try:
            if exposure := read():
                return exposure
        except DamagedExposure as error:
            cause = f" {error}"
        if time.monotonic() > deadline:
            raise CameraError(f"The camera gave no frame for {patience_s:.0f} s.{cause}")


def averaged(first: Exposure, count: int, read: Callable[[], Exposure]) -> Exposure:
    if count == 1:
        return first
    total, lost = first.pixels.astype(np.uint32), first.lost_before
    for _ in range(count - 1):
        exposure = read()
        total += exposure.pixels
        lost += exposure.lost_before
    # The mean of 8-bit exposures is finer than 8 bits, so it is given in 16.
    scale = 257 if first.pixels.dtype == np.uint8 else 1
    mean = ((total * np.uint32(scale) + count // 2) // count).astype(np.uint16)
    return replace(first, pixels=mean, full_scale=first.full_scale * scale, lost_before=lost)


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
