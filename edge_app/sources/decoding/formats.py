"""The kinds of file that are read, and how large a frame may be."""

from __future__ import annotations

from pathlib import Path

from edge_app.errors import ImageError

MAX_MEGAPIXELS = 250

RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dng", ".erf", ".iiq", ".mrw", ".nef", ".nrw"}
    | {".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srw"}
)
READ_SUFFIXES = RAW_SUFFIXES | frozenset(
    {".apng", ".bmp", ".btf", ".dib", ".gif", ".jfif", ".jpe", ".jpeg", ".jpg", ".mpo", ".pgm"}
    | {".png", ".pnm", ".ppm", ".stk", ".tf8", ".tif", ".tiff", ".webp"}
)
UNREAD_SUFFIXES = frozenset(
    {".avif", ".heic", ".heif", ".hif", ".j2c", ".j2k", ".jp2", ".jpf", ".jpx", ".jxl", ".jxr"}
    | {".dds", ".dpx", ".exr", ".hdr", ".pam", ".pbm", ".pcx", ".pfm", ".qoi", ".ras", ".sgi"}
    | {".psb", ".psd", ".tga", ".wdp", ".xcf"}
    # Scientific and industrial cameras' own forms.
    | {".b16", ".cine", ".czi", ".dcimg", ".dcm", ".fit", ".fits", ".fts", ".fz", ".his", ".nd2"}
    | {".ser", ".sif", ".spe", ".xisf", ".yuv"}
    # Raw files, bare or of makers that are not read.
    | {".ari", ".bay", ".dcr", ".fff", ".gpr", ".k25", ".kdc", ".mef", ".mos", ".raw", ".srf"}
    | {".x3f"}
)
"""Pictures all the same: each gets an error record, so that none goes missing unseen."""
IMAGE_SUFFIXES = READ_SUFFIXES | UNREAD_SUFFIXES


def unread_format(path: Path, head: bytes) -> str | None:
    """The name of a picture's format, for a file that no reader took."""
    if head[4:8] == b"ftyp" and head[8:11] in (b"hei", b"hev", b"mif", b"avi"):
        return "AVIF" if head[8:11] == b"avi" else "HEIC"
    if head.startswith(b"SIMPLE  ="):
        return "FITS"
    return path.suffix[1:].upper() if path.suffix.lower() in UNREAD_SUFFIXES else None


def check_size(width: int, height: int) -> None:
    """Refuse a size, as a header states it, that is not worth decoding."""
    if width * height > MAX_MEGAPIXELS * 1_000_000:
        raise ImageError(
            f"The picture is too large: {width}x{height} pixels, past the limit of "
            f"{MAX_MEGAPIXELS} megapixels."
        )
    if min(width, height) < 1:
        raise ImageError("The picture is empty: it has no pixels.")
