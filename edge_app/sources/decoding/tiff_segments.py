"""Decompresses the strips or tiles of a TIFF page without imagecodecs.

Pillow's libtiff has the codecs but misreads or refuses many types of pixel. So it is handed the
compressed segments as an 8-bit grey TIFF, and the bytes it returns get their real type here.
"""

from __future__ import annotations

import io
import math
import struct
from typing import Any

import numpy as np
from PIL import TiffImagePlugin
from tifffile import PREDICTOR

BATCH_BYTES = 4_000_000
LONG = 4


def decode_segments(page: Any) -> np.ndarray:
    """The page as (planes, height, width, channels in each plane)."""
    planes, _, height, width, channels = page.shaped
    rows = page.tilelength or min(page.rowsperstrip, height)
    cols = page.tilewidth or width
    across, down = math.ceil(width / cols), math.ceil(height / rows)
    row_bytes = math.ceil(cols * channels * page.bitspersample / 8)
    batch = max(1, BATCH_BYTES // (row_bytes * rows * across))
    values = np.empty((planes, height, width, channels), page.dtype)
    for plane in range(planes):
        for first in range(0, down, batch):
            count = min(batch, down - first)
            start = (plane * down + first) * across
            segments = [_read(page, index) for index in range(start, start + count * across)]
            target = values[plane, first * rows : (first + count) * rows]
            # Tiles are always whole, while the last strip may be short.
            lines = count * across * rows if page.is_tiled else len(target)
            data = _decompress(segments, int(page.compression), row_bytes, rows, lines)
            decoded = _to_values(data, page, cols, channels)
            if page.is_tiled:
                tiles = decoded.reshape(count, across, rows, cols, channels)
                decoded = tiles.swapaxes(1, 2).reshape(count * rows, across * cols, channels)
            target[:] = decoded[: len(target), :width]
    return values


def _read(page: Any, index: int) -> bytes:
    file = page.parent.filehandle
    file.seek(page.dataoffsets[index])
    return file.read(page.databytecounts[index])


def _decompress(
    segments: list[bytes], compression: int, row_bytes: int, rows: int, lines: int
) -> np.ndarray:
    """The bytes of all segments, one below the other, as (lines, row_bytes)."""
    sizes = np.array([len(segment) for segment in segments], "<u4")
    tables_at = 8
    data_at = tables_at + 2 * sizes.nbytes
    offsets = (data_at + sizes.cumsum() - sizes).astype("<u4")
    several = len(segments) > 1  # a single value stands in its tag, not in a table
    tags = [
        (TiffImagePlugin.IMAGEWIDTH, 1, row_bytes),
        (TiffImagePlugin.IMAGELENGTH, 1, lines),
        (TiffImagePlugin.BITSPERSAMPLE, 1, 8),
        (TiffImagePlugin.COMPRESSION, 1, compression),
        (TiffImagePlugin.PHOTOMETRIC_INTERPRETATION, 1, 1),
        (TiffImagePlugin.STRIPOFFSETS, len(sizes), tables_at if several else data_at),
        (TiffImagePlugin.ROWSPERSTRIP, 1, rows),
        (
            TiffImagePlugin.STRIPBYTECOUNTS,
            len(sizes),
            data_at - sizes.nbytes if several else sizes[0],
        ),
    ]
    parts = [
        struct.pack("<4sI", b"II*\0", data_at + int(sizes.sum())),
        offsets.tobytes(),
        sizes.tobytes(),
        *segments,
        struct.pack("<H", len(tags)),
        *(struct.pack("<HHII", tag, LONG, count, value) for tag, count, value in tags),
        struct.pack("<I", 0),
    ]
    with TiffImagePlugin.TiffImageFile(io.BytesIO(b"".join(parts))) as image:
        return np.asarray(image)


def _to_values(data: np.ndarray, page: Any, cols: int, channels: int) -> np.ndarray:
    lines, dtype = len(data), page.dtype
    if page.predictor == PREDICTOR.FLOATINGPOINT:
        # Each row holds differences of bytes, the most significant of all values first.
        data = data.reshape(lines, -1, channels).cumsum(axis=1, dtype=np.uint8)
        data = data.reshape(lines, dtype.itemsize, -1).swapaxes(1, 2)
        return data.copy().view(dtype.newbyteorder(">")).reshape(lines, cols, channels)
    if page.bitspersample != 8 * dtype.itemsize:
        bits = np.unpackbits(data, axis=1, count=cols * channels * page.bitspersample)
        place_values = (1 << np.arange(page.bitspersample)[::-1]).astype(dtype)
        return bits.reshape(lines, cols, channels, -1) @ place_values
    whole = np.dtype(f"u{dtype.itemsize}")
    words = data.view(whole.newbyteorder(page.parent.byteorder)).reshape(lines, cols, channels)
    if page.predictor == PREDICTOR.HORIZONTAL:
        words = words.cumsum(axis=1, dtype=whole)
    elif page.predictor != PREDICTOR.NONE:
        raise ValueError(f"unknown TIFF predictor {page.predictor}")
    return words.astype(whole, copy=False).view(dtype)
