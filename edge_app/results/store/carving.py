"""Reads rows straight from the pages of an SQLite file whose tables cannot be walked any more.

SQLite reaches a row through its schema and a tree of pages, and one bad page hides all that lies
below it. Each leaf page can still be read alone. The format is that of sqlite.org/fileformat.html.
"""

from __future__ import annotations

import contextlib
import mmap
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

PAGE_BYTES = 4096
"""SQLite's default, which every store has."""
TABLE_LEAF = 13
LOG_HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
MAX_ROW_BYTES = 64 * 2**20
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)

Pages = Callable[[int], bytes]


def carve_rows(database: Path) -> Iterator[tuple[int, list[object]]]:
    """The row id and values of every row that is whole, of any table. Text comes as bytes."""
    logged = _logged_pages(database.with_name(f"{database.name}-wal"))
    with database.open("rb") as file, contextlib.ExitStack() as stack:
        size = database.stat().st_size
        data = (
            stack.enter_context(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)) if size else b""
        )

        def page(number: int) -> bytes:
            return logged.get(number) or data[(number - 1) * PAGE_BYTES : number * PAGE_BYTES]

        for number in sorted({*range(2, size // PAGE_BYTES + 1), *logged} - {1}):
            leaf = page(number)
            cells = int.from_bytes(leaf[3:5], "big") if leaf[0] == TABLE_LEAF else 0
            for at in range(8, min(8 + 2 * cells, PAGE_BYTES), 2):
                with contextlib.suppress(IndexError, ValueError, struct.error):
                    yield _row(leaf, int.from_bytes(leaf[at : at + 2], "big"), page)


def _logged_pages(log: Path) -> dict[int, bytes]:
    """The committed pages of the write-ahead log, which are newer than the file's."""
    data = log.read_bytes() if log.is_file() else b""
    committed: dict[int, bytes] = {}
    pending, step = {}, FRAME_HEADER_BYTES + PAGE_BYTES
    for at in range(LOG_HEADER_BYTES, len(data) - step + 1, step):
        number, ends_commit, salt = struct.unpack_from(">II8s", data, at)
        if salt == data[16:24]:
            pending[number] = data[at + FRAME_HEADER_BYTES : at + step]
            if ends_commit:
                committed, pending = committed | pending, {}
    return committed


def _row(leaf: bytes, at: int, page: Pages) -> tuple[int, list[object]]:
    size, at = _varint(leaf, at)
    row_id, at = _varint(leaf, at)
    if size > MAX_ROW_BYTES:
        raise ValueError("no row is that long")
    # The file format's rule for how much of a row lies in its leaf; the rest is in overflow pages.
    most, least = PAGE_BYTES - 35, (PAGE_BYTES - 12) * 32 // 255 - 23
    local = size if size <= most else least + (size - least) % (PAGE_BYTES - 4)
    local = local if local <= most else least
    payload, link = bytearray(leaf[at : at + local]), leaf[at + local : at + local + 4]
    while len(payload) < size:
        overflow = page(int.from_bytes(link, "big"))
        if len(overflow) < PAGE_BYTES:
            raise ValueError("the row goes on in a page that is gone")
        payload, link = payload + overflow[4:], overflow[:4]
    return row_id, list(_values(bytes(payload[:size])))


def _values(payload: bytes) -> Iterator[object]:
    start, at = _varint(payload, 0)
    header_end = start
    while at < header_end:
        kind, at = _varint(payload, at)
        length = (kind - 12) // 2 if kind >= 12 else (*_INTEGER_BYTES, 8, 0, 0, 0, 0)[kind]
        raw, start = payload[start : start + length], start + length
        if kind >= 12:
            yield raw
        elif kind == 7:
            yield struct.unpack(">d", raw)[0]
        else:
            yield None if kind == 0 else int.from_bytes(raw, "big", signed=True) + (kind == 9)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9
