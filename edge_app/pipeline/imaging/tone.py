"""The one place that turns a picture's values into linear light."""

from __future__ import annotations

from typing import Literal

import numpy as np

from edge_app.frame import Frame
from edge_app.record import Curve, ToneCurve
from edge_app.sources.sensor import as_sensor_frame, holds_bytes

CAMERA_GAMMA = 2.2
"""The power law that approximates sRGB."""


def tone_curve(frame: Frame, setting: Literal["auto"] | Curve = "auto") -> ToneCurve:
    """The curve of a frame as it came, before any correction."""
    if setting != "auto":
        return ToneCurve(setting, True, "It is set by grading.tone_curve.")
    if as_sensor_frame(frame).black_known:
        return ToneCurve("linear", True, "The values are a sensor's raw counts.")
    if holds_bytes(frame):
        return ToneCurve("camera", False, "The values began as 8 bits, which mostly have a curve.")
    return ToneCurve("linear", False, "The values have over 8 bits, which are mostly linear.")


def linear_light(values: np.ndarray, curve: Curve) -> np.ndarray:
    """Values above black as float32 in proportion to their light, in no particular unit."""
    light = np.maximum(values, 0, dtype=np.float32)
    return light if curve == "linear" else light ** np.float32(CAMERA_GAMMA)
