"""Whether another process is still writing a file."""

from __future__ import annotations

import enum
import os
import signal
import sys
from pathlib import Path
from typing import BinaryIO

_BLOCK_BYTES = 1 << 16
_LEAST_ZEROS = 1024
_MUCH_OF_A_FILE = 0.05
_LAST_BYTES_OF_FORMATS = (b"\xff\xd9", b"IEND\xaeB`\x82")


class Zeros(enum.Enum):
    """What a file's zero bytes suggest. A copy over a network sets the size first, then fills."""

    NONE = enum.auto()
    MAY_BE_BLACK = enum.auto()
    LIKELY_UNWRITTEN = enum.auto()
    UNWRITTEN = enum.auto()


def zeros_in(path: Path) -> Zeros:
    """Judges by holes in the file and by the zeros at its end. The shares are judgements."""
    try:
        with path.open("rb", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            written, last_bytes = _before_last_zeros(file, size)
            has_hole = _first_hole(file, size) < size - _LEAST_ZEROS
            if last_bytes.endswith(_LAST_BYTES_OF_FORMATS) or (
                size - written < _LEAST_ZEROS and not has_hole
            ):
                return Zeros.NONE
            file.seek(0)
            head = file.read(min(size // 30 + 2 * _LEAST_ZEROS, 16 * _BLOCK_BYTES))
    except OSError:
        return Zeros.NONE
    # A picture that ends in pure black mostly begins in it too.
    begins_black = head[len(head) // 2 :].count(0) > 0.45 * len(head) and written > len(head)
    if has_hole and not begins_black:
        return Zeros.UNWRITTEN
    is_much = size - written > _MUCH_OF_A_FILE * size and written > len(head)
    is_likely = has_hole or written == 0 or (is_much and not begins_black)
    return Zeros.LIKELY_UNWRITTEN if is_likely else Zeros.MAY_BE_BLACK


def _before_last_zeros(file: BinaryIO, size: int) -> tuple[int, bytes]:
    """Where the zeros at the file's end begin, and some bytes before that."""
    for stop in range(size, 0, -_BLOCK_BYTES):
        start = file.seek(max(stop - _BLOCK_BYTES, 0))
        if kept := file.read(stop - start).rstrip(b"\0"):
            return start + len(kept), kept
    return 0, b""


def _first_hole(file: BinaryIO, size: int) -> int:
    try:
        return os.lseek(file.fileno(), 0, os.SEEK_HOLE)
    except (OSError, AttributeError):
        return size


def is_open_for_writing(path: Path) -> bool | None:
    """Linux refuses a read lease on such a file. Where there are no leases, this is False.

    None for another user's file, unless this process has CAP_LEASE: see fcntl(2).
    """
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes during the lease raises a signal; this one is ignored by default.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            try:
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except PermissionError:
                return None if _is_on_local_disk(path) else False
    except OSError as error:
        # NFS and SMB also refuse whenever they hold no delegation, so only local disks count.
        return isinstance(error, BlockingIOError) and _is_on_local_disk(path)
    return False


def _is_on_local_disk(path: Path) -> bool:
    try:
        device = path.stat().st_dev
        mounts = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
    except OSError:
        return False
    number = f"{os.major(device)}:{os.minor(device)}"
    kinds = [line.partition(" - ")[2] for line in mounts if line.split()[2] == number]
    return not any(kind.startswith(("nfs", "cifs", "smb")) for kind in kinds)
