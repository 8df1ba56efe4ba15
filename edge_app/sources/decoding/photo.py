"""Decodes JPEG, PNG, BMP, GIF, WebP and PGM.

Pillow's plugins are used directly: that loads one of them instead of all, and leaves the limit
on size to `check_size`.
"""

from __future__ import annotations

import importlib
import io
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from edge_app.errors import ImageError
from edge_app.sources.decoding.colour import is_display_table
from edge_app.sources.decoding.convert import clipped_colours
from edge_app.sources.decoding.formats import check_size
from edge_app.sources.decoding.page import Page, exif_time
from edge_app.sources.sensor import sample

ORIENTATION, EXIF_FOLDER = 0x0112, 0x8769
TAKEN_AT, TAKEN_ZONE = 0x9003, 0x9011
START_OF_SCAN, END_OF_IMAGE = 0xDA, b"\xff\xd9"
JPEG_FILL_GREY = 128
PNG_DEPTH_BYTE = 24
COLOUR_SIDE_PX = 200


Pages = Iterator[tuple[int | None, Page]]


def reader_for(head: bytes) -> Callable[[Path], Pages] | None:
    """The reader for a file that starts with these bytes."""
    if head.startswith(b"\xff\xd8"):
        return lambda path: iter([(None, _read_jpeg(path))])
    if head.startswith(b"\x89PNG"):
        return _read_png
    if head.startswith(b"BM") and head[14:16] in (b"\x0c\0", b"(\0", b"8\0", b"l\0", b"|\0"):
        return lambda path: _read_plain("Bmp", path)
    if head.startswith((b"GIF87a", b"GIF89a")):
        return lambda path: _read_plain("Gif", path)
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
    if image.mode in ("L", "LA", "RGB", "RGBA", "I;16"):
        return np.asarray(image)
    if image.mode == "P" and is_display_table(np.reshape(image.getpalette() or [], (-1, 3))):
        return np.asarray(image)
    return np.asarray(image.convert("RGBA" if image.mode in ("P", "PA") else "RGB"))


def _read_plain(plugin: str, source: Path | bytes) -> Pages:
    with _open(plugin, source) as image:
        count = getattr(image, "n_frames", 1)
        for index in range(count):
            image.seek(index)
            yield (index + 1 if count > 1 else None), Page(grey_or_rgb(image), *_exif(image))


def _read_png(path: Path) -> Pages:
    with _open("Png", path) as image:
        image.verify()  # the checksums; decoding alone lets some damage through
        is_still, notes = image.n_frames == 1, _exif(image)
    data = path.read_bytes()
    if data[PNG_DEPTH_BYTE] == 16 and is_still:
        # Pillow would drop the low byte of 16-bit colour.
        return iter([(None, Page(_decode_with_opencv(data), *notes))])
    return _read_plain("Png", data)


def _read_netpbm(path: Path) -> Pages:
    """The binary kinds may hold one picture after another."""
    data, number = path.read_bytes(), 0
    while data:
        with _open("Ppm", data) as image:
            pixels_at = image.tile[0][2]
        values = _decode_with_opencv(data)
        rest = data[pixels_at + values.nbytes :].lstrip() if data[1:2] in b"56" else b""
        data, number = rest if re.match(rb"P[56]\s", rest) else b"", number + 1
        yield (number if data or number > 1 else None), Page(values)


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
    if not has_colour:
        return Page(values, orientation, captured_at)
    # Small pictures keep their size, so that thin coloured lines keep their colour.
    reduction = min(max(max(values.shape) // COLOUR_SIDE_PX, 1), 8)
    colours = sample(_decode_jpeg(data, "RGB", reduction))
    clipped = clipped_colours(colours, 255)
    return Page(values, orientation, captured_at, clipped=clipped, colours=colours)


def _decode_jpeg(data: bytes, mode: str, reduction: int = 1) -> np.ndarray:
    with _open("Jpeg", data) as image:
        # For grey, the decoder then leaves the colour planes alone.
        image.draft(mode, tuple(max(1, side // reduction) for side in image.size))
        image.decodermaxblock = len(data)
        return _grey_in_place(image) if image.mode == "L" else grey_or_rgb(image)


def _grey_in_place(image: Any) -> np.ndarray:
    """Decodes straight into an array; `np.asarray` would copy the picture twice."""
    values = np.zeros(image.size[::-1], np.uint8)
    image.im = memory = Image.frombuffer("L", image.size, values, "raw", "L", 0, 1).im
    image.load()
    return values if image.im is memory else np.asarray(image)


def _first_scan(data: bytes) -> int:
    """Where the pixels start: past the notes, which may hold a whole JPEG as a thumbnail."""
    at = 2
    while (at := data.find(b"\xff", at)) >= 0 and at + 4 <= len(data):
        if data[at + 1] == START_OF_SCAN:
            return at
        is_padding = data[at + 1] in (0, 0xFF)
        at += 1 if is_padding else 2 + int.from_bytes(data[at + 2 : at + 4], "big")
    return len(data)
