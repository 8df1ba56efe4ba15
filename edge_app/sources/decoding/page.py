"""One decoded picture of a file, before it becomes a frame."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np


@dataclass(frozen=True, eq=False)
class Page:
    values: np.ndarray
    """As stored: grey or RGB, with or without alpha."""
    orientation: int = 1
    """EXIF's code for how the stored rows are displayed."""
    captured_at: datetime | None = None
    full_scale: int | None = None
    clipped: np.ndarray | None = None
    """A reduced boolean map of where the sensor clipped, if `values` do not show it."""
    colours: np.ndarray | None = None
    """A reduced RGB picture, if `values` are only the grey of a picture in colour."""
    black_known: bool = False


def as_displayed(values: np.ndarray, orientation: int) -> np.ndarray:
    """A view of stored rows, turned and mirrored as an EXIF orientation asks."""
    if orientation in (5, 6, 7, 8):
        values = values.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        values = values[:, ::-1]
    if orientation in (3, 4, 7, 8):
        values = values[::-1]
    return values


def exif_time(text: object, offset: object = None) -> datetime | None:
    """Read `2026:12:20 21:04:11`; without an offset such as `+01:00` it is this device's zone."""
    stamp = re.match(r"\s*(\d{4})\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)\D(\d\d)", str(text))
    if not stamp:
        return None
    zone = re.match(r"[+-]\d\d:\d\d", str(offset))
    written = "{}-{}-{}T{}:{}:{}".format(*stamp.groups()) + (zone[0] if zone else "")
    try:
        return datetime.fromisoformat(written).astimezone(timezone.utc)
    except (ValueError, OverflowError, OSError):  # cameras with no clock write zeros
        return None
