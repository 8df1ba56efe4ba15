"""Decodes the next frame while the caller works on this one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.sources.decoding.decode import read_frames

Reading = tuple[Path, Frame | ImageError]

AHEAD_UP_TO_BYTES = 32_000_000
"""After a larger frame, the next is decoded only when it is asked for."""


def size_bytes(frame: Frame | ImageError) -> int:
    return frame.pixels.nbytes if isinstance(frame, Frame) else 0


def read_ahead(paths: Iterable[Path]) -> Iterator[Reading]:
    """Each file's frames in order, with the error in place of what cannot be read.

    Decoding starts with this call, and stays at most one frame ahead, which bounds the memory.
    """
    readings = _read_all(paths)
    pool = ThreadPoolExecutor(1, thread_name_prefix="decode")
    pending = pool.submit(next, readings, None)

    def in_order() -> Iterator[Reading]:
        nonlocal pending
        with pool:
            while (reading := pending.result()) is not None:
                if size_bytes(reading[1]) > AHEAD_UP_TO_BYTES:
                    yield reading
                    pending = pool.submit(next, readings, None)
                else:
                    pending = pool.submit(next, readings, None)
                    yield reading

    return in_order()


def _read_all(paths: Iterable[Path]) -> Iterator[Reading]:
    for path in paths:
        try:
            for frame in read_frames(path):
                yield path, frame
        except ImageError as error:
            yield path, error
