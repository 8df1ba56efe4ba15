"""Decodes camera raw files, through the `raw` extra."""

from __future__ import annotations

import logging
from datetime import datetime
from pathlib import Path

import cv2
import numpy as np

from edge_app.errors import ImageError
from edge_app.sources.decoding.formats import check_size
from edge_app.sources.decoding.page import Page
from edge_app.sources.sensor import CLIPPED_ABOVE, sample

EXIF_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
# Any 3x3 window with these weights holds the four sites of a Bayer mosaic in equal parts.
BAYER_AVERAGE = np.array([0.25, 0.5, 0.25], np.float32)


def read_raw(path: Path) -> Page:
    """Linear counts above the black level, with no white balance, curve or brightening."""
    try:
        import rawpy
    except ImportError as error:
        raise ImageError("Camera raw files need the raw extra: install elscan[raw].") from error
    try:
        with rawpy.RawPy() as raw, path.open("rb") as file:
            raw.open_buffer(file)
            check_size(raw.sizes.raw_width, raw.sizes.raw_height)
            orientation = EXIF_ORIENTATION_OF_FLIP[raw.sizes.flip & 7]
            sites = raw.raw_image_visible
            black = round(float(np.mean(raw.black_level_per_channel)))
            clipped = sample(sites) >= CLIPPED_ABOVE * raw.white_level
            if sites.ndim == 3:
                sites, clipped = sites[..., :3].copy(), clipped.max(axis=2)
            else:
                sites = _without_mosaic(
                    sites, 1 if raw.raw_pattern is None else len(raw.raw_pattern)
                )
            values = np.maximum(sites, black) - np.uint16(black)
            full_scale = raw.white_level - black
            return Page(values, orientation, _taken_at(path), full_scale, clipped, black_known=True)
    except rawpy.LibRawError as error:
        raise ImageError(
            "The camera raw file is truncated, damaged or from a camera that LibRaw does not know."
        ) from error


def _without_mosaic(sites: np.ndarray, period: int) -> np.ndarray:
    if period == 1:
        return sites.copy()
    if period == 2:
        return cv2.sepFilter2D(sites, -1, BAYER_AVERAGE, BAYER_AVERAGE)
    return cv2.blur(sites, (3, 3))  # X-Trans has the same colours in every 3x3 window


def _taken_at(path: Path) -> datetime | None:
    """Most raw files are TIFFs; the others keep their file's time."""
    import tifffile

    from edge_app.sources.decoding.tiff import taken_at

    try:
        with tifffile.TiffFile(path) as tiff:
            return taken_at(tiff.pages[0])
    except Exception as error:
        logging.getLogger(__name__).debug("No EXIF time in %s: %s", path, error)
        return None
