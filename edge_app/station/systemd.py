"""Tells systemd that the service is ready, and still alive."""

from __future__ import annotations

import contextlib
import os
import socket


def notify(text: str) -> None:
    """Send `READY=1`, `WATCHDOG=1` or the like. Outside systemd this does nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, address)
