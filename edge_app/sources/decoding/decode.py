"""Reads the frames in a file, whatever its name says it is."""

from __future__ import annotations

import hashlib
import stat
from collections.abc import Callable, Iterator
from datetime import datetime, timezone
from pathlib import Path

from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.sources.decoding.convert import frame_from_array
from edge_app.sources.decoding.formats import RAW_SUFFIXES, unread_format
from edge_app.sources.decoding.page import Page, as_displayed
from edge_app.sources.sensor import as_sensor_frame

__all__ = ["frame_from_array", "read_frames"]

HEAD_BYTES = 16
BLOCK_BYTES = 1 << 20
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_frames(path: Path | str) -> Iterator[Frame]:
    """One frame for each page. In a file of several, the source ends in `#1`, `#2` and so on.

    Raises ImageError with the cause, after yielding the pages that come before a damaged one.
    """
    path = Path(path)
    try:
        status = path.stat()
        read_pages = _reader_for(path, _head(path, status.st_mode))
        modified_at = datetime.fromtimestamp(status.st_mtime, timezone.utc)
        for number, page in read_pages(path):
            if number:
                yield _frame(page, f"{path}#{number}", modified_at, None)
            else:
                yield _frame(page, str(path), modified_at, _sha256(path))
    except ImageError:
        raise
    except FileNotFoundError as error:
        raise ImageError("The file does not exist.") from error
    except MemoryError as error:
        raise ImageError("The picture is too large for this device's memory.") from error
    except Exception as error:  # decoders raise nearly any type on damaged input
        if isinstance(error, OSError) and error.strerror:
            raise ImageError(f"The file cannot be read: {error.strerror.lower()}.") from error
        detail = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise ImageError(f"The file is truncated or damaged: {detail}.") from error


def _head(path: Path, mode: int) -> bytes:
    if stat.S_ISDIR(mode):
        next(path.iterdir(), None)  # raises with the cause if it cannot be listed
        raise ImageError("This is a folder, not a picture.")
    if not stat.S_ISREG(mode):  # opening a pipe would wait for ever
        raise ImageError("This is not an ordinary file.")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise ImageError("The file is empty.")
    return head


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def _reader_for(path: Path, head: bytes) -> Callable[[Path], Iterator[tuple[int | None, Page]]]:
    """Each reader yields its pages with their numbers, or with None for an only page."""
    from edge_app.sources.decoding import photo

    if read_photo := photo.reader_for(head):
        return read_photo
    # Most raw files are TIFFs whose first page is a thumbnail, so here the name must decide.
    if path.suffix.lower() in RAW_SUFFIXES:
        from edge_app.sources.decoding.raw import read_raw

        return lambda path: iter([(None, read_raw(path))])
    if head.startswith(TIFF_STARTS):
        from edge_app.sources.decoding.tiff import read_tiff

        return read_tiff
    if name := unread_format(path, head):
        raise ImageError(
            f"The picture was passed over: {name} is not read. Save it as TIFF, PNG or JPEG."
        )
    raise ImageError(
        "The file is not a picture in a known format "
        "(PNG, JPEG, BMP, GIF, WebP, PGM, TIFF, camera raw)."
    )


def _frame(page: Page, source: str, modified_at: datetime, sha256: str | None) -> Frame:
    frame = frame_from_array(
        as_displayed(page.values, page.orientation),
        source,
        captured_at=page.captured_at or modified_at,
        full_scale=page.full_scale,
        file_sha256=sha256,
    )
    maps = {"clipped": page.clipped, "colours": page.colours}
    shown = {
        name: as_displayed(values, page.orientation)
        for name, values in maps.items()
        if values is not None
    }
    return as_sensor_frame(frame, black_known=page.black_known, **shown)
