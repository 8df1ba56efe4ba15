"""Whether another process is still writing a file."""

from __future__ import annotations

import os
import signal
import sys
from pathlib import Path


def is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. Where leases are not allowed, this is False."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes during the lease raises a signal; this one is ignored by default.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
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
