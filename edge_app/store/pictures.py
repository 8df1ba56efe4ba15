"""The pictures that are kept with a record."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.inspection.result import Inspection
from edge_app.report.overlay import draw_overlay, module_mask, module_views

JPEG_QUALITY = 88


def as_jpeg(picture: np.ndarray) -> bytes:
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()


def _as_png(picture: np.ndarray) -> bytes:
    return cv2.imencode(".png", picture)[1].tobytes()


def pictures_of(frame: Frame, inspection: Inspection | None) -> dict[str, bytes]:
    """Files by name. The frame is kept as it was captured, so that it can be inspected again."""
    files = {"frame.png": _as_png(frame.pixels)}
    if frame.current_off is not None:
        files["current-off.png"] = _as_png(frame.current_off)
    if inspection is None:
        return files
    files["overlay.jpg"] = as_jpeg(draw_overlay(inspection))
    modules = zip(inspection.record.modules, inspection.modules, strict=True)
    for number, (module, pixels) in enumerate(modules, 1):
        for name, view in module_views(module, pixels).items():
            files[f"module-{number}-{name}.jpg"] = as_jpeg(view)
        if pixels.masks:
            files[f"module-{number}-mask.png"] = _as_png(module_mask(pixels))
    return files
