"""Decodes the formats that hold one picture: JPEG, PNG, BMP, WebP and PGM.

Pillow's plugins are used directly: that loads one of them instead of all, and leaves the limit
on size to `check_size`.
"""

from __future__ import annotations

import importlib
import io
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from edge_app.errors import ImageError
from edge_app.imaging.convert import clipped_colours
from edge_app.imaging.formats import check_size
from edge_app.imaging.page import Page, exif_time
from edge_app.imaging.sensor import sample

ORIENTATION, EXIF_FOLDER = 0x0112, 0x8769
TAKEN_AT, TAKEN_ZONE = 0x9003, 0x9011
START_OF_SCAN, END_OF_IMAGE = 0xDA, b"\xff\xd9"
JPEG_FILL_GREY = 128
PNG_DEPTH_BYTE = 24
# So many pixels within a few counts of the top hint that the colours clipped.
PLATEAU_SHARE, PLATEAU_COUNTS = 0.15, 2


def reader_for(head: bytes) -> Callable[[Path], Page] | None:
    """The reader for a file that starts with these bytes."""
    if head.startswith(b"\xff\xd8"):
        return _read_jpeg
    if head.startswith(b"\x89PNG"):
        return _read_png
    if head.startswith(b"BM") and head[14:16] in (b"\x0c\0", b"(\0", b"8\0", b"l\0", b"|\0"):
        return lambda path: _read_plain("Bmp", path)
    if head.startswith(b"RIFF") and head[8:12] == b"WEBP":
        return lambda path: _read_plain("WebP", path)
    if re.match(rb"P[2356]\s", head):
        return _read_netpbm
    return None


def _open(plugin: str, source: Path | bytes) -> Any:
    """Read the header alone, and refuse a picture that is too large."""
    opener = getattr(importlib.import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    image = opener(io.BytesIO(source) if isinstance(source, bytes) else str(source))
    try:
        check_size(*image.size)
    except ImageError:
        image.close()
        raise
    return image


def _exif(image: Any) -> tuple[int, datetime | None]:
    """The orientation and the time of taking. Damaged notes do not spoil a sound picture."""
    if "exif" not in image.info:
        return 1, None
    try:
        exif = Image.Exif()
        exif.load(image.info["exif"])
        taking = {**exif, **exif.get_ifd(EXIF_FOLDER)}
        moment = exif_time(taking.get(TAKEN_AT), taking.get(TAKEN_ZONE))
        return int(exif.get(ORIENTATION, 1)), moment
    except Exception:
        return 1, None


def grey_or_rgb(image: Any) -> np.ndarray:
    if image.mode in ("L", "LA", "RGB", "RGBA"):
        return np.asarray(image)
    return np.asarray(image.convert("RGBA" if image.mode in ("P", "PA") else "RGB"))


def _read_plain(plugin: str, path: Path) -> Page:
    with _open(plugin, path) as image:
        return Page(grey_or_rgb(image), *_exif(image))


def _read_png(path: Path) -> Page:
    with _open("Png", path) as image:
        image.verify()  # the checksums; decoding alone lets some damage through
    data = path.read_bytes()
    with _open("Png", data) as image:
        # Pillow would drop the low byte of 16-bit colour.
        values = _decode_with_opencv(data) if data[PNG_DEPTH_BYTE] == 16 else grey_or_rgb(image)
        return Page(values, *_exif(image))


def _read_netpbm(path: Path) -> Page:
    _open("Ppm", path).close()
    return Page(_decode_with_opencv(path.read_bytes()))


def _decode_with_opencv(data: bytes) -> np.ndarray:
    values = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if values is None:
        raise ImageError("The file is truncated or damaged: its pixels cannot be decoded.")
    return values[..., 2::-1] if values.ndim == 3 else values


def _read_jpeg(path: Path) -> Page:
    with _open("Jpeg", path) as image:
        has_colour = image.mode == "RGB"
        orientation, captured_at = _exif(image)
    data = path.read_bytes()
    end = data.find(END_OF_IMAGE, _first_scan(data))
    if end < 0:
        raise ImageError("The file is truncated: the JPEG data stops before its end.")
    values = _decode_jpeg(data, "L")
    # The decoder paints grey what is missing. It was missing if more data changes the picture.
    if (values[-1, -1] == JPEG_FILL_GREY).all():
        longer = data[:end] + bytes(range(1, 255)) + END_OF_IMAGE
        if not np.array_equal(values, _decode_jpeg(longer, "L")):
            raise ImageError("The file is truncated or damaged: part of the JPEG data is missing.")
    clipped = None
    if has_colour and _has_plateau(values):
        clipped = clipped_colours(sample(_decode_jpeg(data, "RGB", reduction=8)), 255)
    return Page(values, orientation, captured_at, clipped=clipped)


def _decode_jpeg(data: bytes, mode: str, reduction: int = 1) -> np.ndarray:
    with _open("Jpeg", data) as image:
        # For grey, the decoder then leaves the colour planes alone.
        image.draft(mode, tuple(max(1, side // reduction) for side in image.size))
        return grey_or_rgb(image)


def _first_scan(data: bytes) -> int:
    """Where the pixels start: past the notes, which may hold a whole JPEG as a thumbnail."""
    at = 2
    while (at := data.find(b"\xff", at)) >= 0 and at + 4 <= len(data):
        if data[at + 1] == START_OF_SCAN:
            return at
        is_padding = data[at + 1] in (0, 0xFF)
        at += 1 if is_padding else 2 + int.from_bytes(data[at + 2 : at + 4], "big")
    return len(data)


def _has_plateau(grey: np.ndarray) -> bool:
    few = sample(grey)
    counts = np.bincount(few.ravel(), minlength=256)
    top = int(np.searchsorted(counts.cumsum(), 0.98 * few.size))
    return bool(counts[max(0, top - PLATEAU_COUNTS) :].sum() > PLATEAU_SHARE * few.size)
