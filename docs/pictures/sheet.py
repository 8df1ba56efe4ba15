"""Lays captioned pictures side by side."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from edge_app.demo.simulation.flight import CREDIT

JPEG_QUALITY = 85
GAP_PX, TITLE_PX, CREDIT_PX = 12, 22, 14


def save_sheet(panels: Mapping[str, np.ndarray], width_px: int, path: Path) -> None:
    """The panels are grey or BGR, and each is scaled to `width_px`."""
    pictures = [_scaled(panel, width_px) for panel in panels.values()]
    top, step = TITLE_PX + 2 * GAP_PX, width_px + GAP_PX
    bottom = top + max(picture.height for picture in pictures) + GAP_PX
    sheet = Image.new("RGB", (GAP_PX + step * len(panels), bottom + CREDIT_PX + GAP_PX))
    pen = ImageDraw.Draw(sheet)
    for index, (title, picture) in enumerate(zip(panels, pictures, strict=True)):
        left = GAP_PX + index * step
        pen.text((left, GAP_PX), title, "white", ImageFont.load_default(TITLE_PX))
        sheet.paste(picture, (left, top))
    pen.text((GAP_PX, bottom), CREDIT, "silver", ImageFont.load_default(CREDIT_PX))
    sheet.save(path, quality=JPEG_QUALITY, subsampling=0)


def _scaled(panel: np.ndarray, width_px: int) -> Image.Image:
    size = (width_px, round(width_px * panel.shape[0] / panel.shape[1]))
    scaled = cv2.resize(panel, size, interpolation=cv2.INTER_AREA)
    return Image.fromarray(scaled if scaled.ndim == 2 else scaled[..., ::-1])
