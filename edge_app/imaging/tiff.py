"""Decodes TIFF files, page by page."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from edge_app.errors import ImageError
from edge_app.imaging.formats import check_size
from edge_app.imaging.page import Page, exif_time
from edge_app.imaging.photo import grey_or_rgb
from edge_app.imaging.tiff_segments import decode_segments

# Its findings reach the user as an ImageError; unhandled, they would also clutter the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

MAX_CHANNELS = 4
PLAIN_COLOURS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB)
# tifffile decodes these on its own. For the others it would need imagecodecs, a large package.
BUILT_IN = (COMPRESSION.NONE, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)
BYTE_STREAMS = (
    *BUILT_IN,
    COMPRESSION.LZW,
    COMPRESSION.PACKBITS,
    COMPRESSION.ZSTD,
    COMPRESSION.LZMA,
)


def read_tiff(path: Path) -> Iterator[tuple[int | None, Page]]:
    """Each page with its number, or with None if it is the only one. Thumbnails are no pages."""
    with tifffile.TiffFile(path) as tiff:
        stored: list[Any] = list(tiff.pages)
        if not stored:
            raise ImageError("The file is truncated or damaged: the TIFF has no pages.")
        pages = [page for page in stored if not (page.is_reduced or page.is_mask)] or stored[:1]
        cut_short = _points_to_another_page(tiff)
        for number, page in enumerate(pages, start=1):
            yield (number if len(pages) > 1 or cut_short else None), _read_page(path, page)
        if cut_short:
            raise ImageError(f"The file is truncated: the pages after {len(pages)} are missing.")


def taken_at(page: Any) -> datetime | None:
    exif = page.tags.valueof("ExifTag")
    if not isinstance(exif, dict):
        return None
    return exif_time(exif.get("DateTimeOriginal"), exif.get("OffsetTimeOriginal"))


def _points_to_another_page(tiff: Any) -> bool:
    """Whether the last page that could be read names a next one past the end of the file."""
    form, file = tiff.tiff, tiff.filehandle
    file.seek(tiff.pages[-1].offset)
    (tag_count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    file.seek(tag_count * form.tagsize, 1)
    pointer = file.read(form.offsetsize)
    if len(pointer) < form.offsetsize:
        return False
    return bool(struct.unpack(form.offsetformat, pointer)[0] + form.tagsize > file.size)


def _read_page(path: Path, page: Any) -> Page:
    check_size(page.imagewidth, page.imagelength)
    check_size(page.tilewidth or 1, page.tilelength or 1)
    if page.samplesperpixel > MAX_CHANNELS or page.imagedepth > 1:
        raise ImageError("The TIFF holds a volume or more than four channels, not a picture.")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends, default=0) > page.parent.filehandle.size or not all(page.databytecounts):
        raise ImageError("The file is truncated: part of the TIFF's pixels is missing.")
    captured_at = taken_at(page)
    is_plain = page.photometric in (*PLAIN_COLOURS, PHOTOMETRIC.PALETTE)
    if page.compression not in BYTE_STREAMS or not is_plain or page.bitspersample == 1:
        return Page(_decode_with_pillow(path, page), captured_at=captured_at)  # comes turned

    whole_bytes = page.bitspersample in (8, 16, 32, 64)
    simple = page.predictor in (PREDICTOR.NONE, PREDICTOR.HORIZONTAL)
    if page.compression in BUILT_IN and whole_bytes and simple:
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    else:
        planes = decode_segments(page)
    values = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
    if page.photometric == PHOTOMETRIC.PALETTE:
        values = page.colormap.T[values[..., 0]]
    elif page.photometric == PHOTOMETRIC.MINISWHITE and values.dtype.kind == "u":
        values = (2**page.bitspersample - 1) - values
    orientation = int(page.tags.valueof("Orientation", 1))
    return Page(values, orientation, captured_at)


def _decode_with_pillow(path: Path, page: Any) -> np.ndarray:
    from PIL import TiffImagePlugin

    try:
        with TiffImagePlugin.TiffImageFile(str(path)) as image:
            image.seek(page.index)
            image.load()
            return grey_or_rgb(image)
    except (SyntaxError, KeyError, OSError) as error:
        name = getattr(page.compression, "name", page.compression)
        raise ImageError(
            f"The TIFF is damaged, or its kind (compression {name}) cannot be read: "
            "save it uncompressed or with LZW or deflate."
        ) from error
