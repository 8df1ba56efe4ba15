"""Asks a V4L2 driver what OpenCV does not tell."""

from __future__ import annotations

import fcntl
import os
import struct

# struct v4l2_queryctrl: id, type, name, minimum, maximum, step, default, flags, reserved.
QUERY = struct.Struct("II32siiiiI8x")
VIDIOC_QUERYCTRL = 0xC0445624
FOCUS_ABSOLUTE = 0x009A090A
FLAG_DISABLED = 1


def focus_range(camera: int | str) -> tuple[float, float] | None:
    """The ends of the lens motor's travel; None if there is no motor."""
    path = f"/dev/video{camera}" if isinstance(camera, int) else camera
    try:
        device = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        try:
            question = QUERY.pack(FOCUS_ABSOLUTE, 0, b"", 0, 0, 0, 0, 0)
            answer = fcntl.ioctl(device, VIDIOC_QUERYCTRL, question)
        finally:
            os.close(device)
    except OSError:
        return None
    _, _, _, lowest, highest, _, _, flags = QUERY.unpack(answer)
    return None if flags & FLAG_DISABLED else (lowest, highest)
