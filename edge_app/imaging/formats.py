"""The kinds of file that are read, and how large a frame may be."""

from __future__ import annotations

from edge_app.errors import ImageError

MAX_MEGAPIXELS = 250

RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dng", ".erf", ".iiq", ".mrw", ".nef", ".nrw"}
    | {".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srw"}
)
IMAGE_SUFFIXES = RAW_SUFFIXES | frozenset(
    {".bmp", ".jfif", ".jpe", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}
)


def check_size(width: int, height: int) -> None:
    """Refuse a size, as a header states it, that is not worth decoding."""
    if width * height > MAX_MEGAPIXELS * 1_000_000:
        raise ImageError(
            f"The picture is too large: {width}x{height} pixels, past the limit of "
            f"{MAX_MEGAPIXELS} megapixels."
        )
    if min(width, height) < 1:
        raise ImageError("The picture is empty: it has no pixels.")
