"""Decodes TIFF files, page by page."""

from __future__ import annotations

import json
import logging
import math
import struct
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from edge_app.errors import ImageError
from edge_app.sources.decoding.colour import is_display_table
from edge_app.sources.decoding.formats import check_size
from edge_app.sources.decoding.page import Page, exif_time
from edge_app.sources.decoding.photo import grey_or_rgb
from edge_app.sources.decoding.tiff_segments import decode_segments
from edge_app.sources.sensor import sample, usual_full_scale

# Its findings reach the user as an ImageError; unhandled, they would also clutter the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

MAX_CHANNELS = 4
GREYS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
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
        several = len(pages) > 1 or cut_short or _picture_count(pages[0], len(stored)) > 1
        pictures = (each for page in pages for each in _pictures(path, page, len(stored)))
        for number, picture in enumerate(pictures, start=1):
            yield (number if several else None), picture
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


def _stack_size(page: Any, pages_in_file: int) -> int:
    """ImageJ, MetaMorph and tifffile may describe only the first picture of a stack."""
    if page.is_stk:
        return int(page.tags["UIC2tag"].count)
    if page.is_imagej and pages_in_file == 1:
        return max(int(page.parent.imagej_metadata.get("images", 1)), 1)
    if page.is_shaped and '"truncated": true' in page.shaped_description:
        return max(math.prod(json.loads(page.shaped_description)["shape"]) // page.size, 1)
    return 1


def _holds_grey_planes(page: Any) -> bool:
    """Whether the further samples of a grey page are pictures of their own, and not alpha."""
    return page.photometric in GREYS and page.samplesperpixel > 1 and not any(page.extrasamples)


def _picture_count(page: Any, pages_in_file: int) -> int:
    planes = page.samplesperpixel if _holds_grey_planes(page) else 1
    return planes * _stack_size(page, pages_in_file)


def _pictures(path: Path, page: Any, pages_in_file: int) -> Iterator[Page]:
    check_size(page.imagewidth, page.imagelength)
    check_size(page.tilewidth or 1, page.tilelength or 1)
    if page.samplesperpixel > MAX_CHANNELS or page.imagedepth > 1:
        raise ImageError("The TIFF holds a volume or more than four channels, not a picture.")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if max(ends, default=0) > page.parent.filehandle.size or not all(page.databytecounts):
        raise ImageError("The file is truncated: part of the TIFF's pixels is missing.")
    captured_at, count = taken_at(page), _stack_size(page, pages_in_file)
    if count > 1 and not page.is_final:
        raise ImageError(f"The TIFF names {count} pictures but describes only one: save it again.")
    is_plain = page.photometric in (*GREYS, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)
    if page.compression not in BYTE_STREAMS or not is_plain or page.bitspersample == 1:
        yield Page(_decode_with_pillow(path, page), captured_at=captured_at)  # comes turned
        return
    orientation = int(page.tags.valueof("Orientation", 1))
    for index in range(count):
        planes = _stacked_planes(page, index, count) if index else _planes(page)
        values = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
        for each in np.moveaxis(values, 2, 0)[..., None] if _holds_grey_planes(page) else [values]:
            yield Page(_as_light(each, page), orientation, captured_at)


def _planes(page: Any) -> np.ndarray:
    whole_bytes = page.bitspersample in (8, 16, 32, 64)
    simple = page.predictor in (PREDICTOR.NONE, PREDICTOR.HORIZONTAL)
    if page.compression in BUILT_IN and whole_bytes and simple:
        return page.asarray(squeeze=False, maxworkers=1)[:, 0]
    return decode_segments(page)


def _stacked_planes(page: Any, index: int, count: int) -> np.ndarray:
    file = page.parent.filehandle
    file.seek(page.dataoffsets[0] + index * page.nbytes)
    data = file.read(page.nbytes)
    if len(data) < page.nbytes:
        raise ImageError(f"The file is truncated: it holds {index} of its {count} pictures.")
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    return np.frombuffer(data, dtype).reshape(page.shaped)[:, 0]


def _as_light(values: np.ndarray, page: Any) -> np.ndarray:
    """Values that rise with the light, whatever the stored numbers stand for."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        table = page.colormap.T
        return values[..., 0] if is_display_table(table) else table[values[..., 0]]
    if page.photometric != PHOTOMETRIC.MINISWHITE:
        return values
    if values.dtype.kind == "u":
        return (2**page.bitspersample - 1) - values
    if values.dtype.kind == "i":
        return ~values
    high = float(np.nanpercentile(sample(values), 99.5))
    return (1 if 0 < high <= 1 else usual_full_scale(math.ceil(high))) - values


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
