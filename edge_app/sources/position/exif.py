"""Time, position and field of view from a still's EXIF and XMP."""

from __future__ import annotations

import math
import re
import warnings
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from PIL import ExifTags, Image

from edge_app.sources.position.ground import field_of_view_deg
from edge_app.sources.position.metadata import SIDEWAYS, Fix, Metadata
from edge_app.sources.position.xmp import read_xmp

Tags = dict[int, Any]
TAG, GPS = ExifTags.Base, ExifTags.GPS
XMP_SEARCH_BYTES = 2**18


def read_metadata(path: Path, aspect: float) -> Metadata:
    """Whatever can be read: missing or damaged tags cost a frame its place, not its result.

    `aspect` is the width over the height of the picture as it is displayed.
    """
    tags, gps, xmp = _read_tags(path)
    fix = read_xmp(xmp)
    if fix.position is None:
        fix = fix._replace(
            latitude_deg=_degrees(gps.get(GPS.GPSLatitude), gps.get(GPS.GPSLatitudeRef)),
            longitude_deg=_degrees(gps.get(GPS.GPSLongitude), gps.get(GPS.GPSLongitudeRef)),
        )
    orientation = tags.get(TAG.Orientation, 1)
    orientation = int(orientation) if orientation in range(1, 9) else 1
    focal_mm = _number(tags.get(TAG.FocalLengthIn35mmFilm)) or 0
    sensor_aspect = 1 / aspect if orientation in SIDEWAYS else aspect
    in_exif = Fix(
        altitude_m=_altitude_m(gps),
        heading_deg=_number(gps.get(GPS.GPSImgDirection)),
        field_of_view_deg=field_of_view_deg(focal_mm, sensor_aspect) if focal_mm > 0 else None,
    )
    if fix.aircraft_heading_deg is not None:  # the direction may be the same dummy as the gimbal's
        in_exif = in_exif._replace(heading_deg=None)
    fix = fix.filled_from(in_exif)
    if fix.position is None:
        fix = fix._replace(latitude_deg=None, longitude_deg=None)
    return Metadata(_taken_at(tags), fix, orientation)


def _read_tags(path: Path) -> tuple[Tags, Tags, bytes]:
    tags: Tags = {}
    gps: Tags = {}
    xmp = b""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            xmp = file.read(XMP_SEARCH_BYTES)
            exif = Image.Exif()
            if xmp.startswith((b"II", b"MM")):  # TIFF, DNG and most raw files
                file.seek(0)
                exif.load_from_fp(file)
            else:
                exif = Image.open(file).getexif()
            tags = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
            gps = exif.get_ifd(ExifTags.IFD.GPSInfo)
            if isinstance(tags.get(TAG.XMLPacket), bytes):
                xmp = tags[TAG.XMLPacket]
    except Exception:  # Pillow raises all kinds on damaged tags
        return tags, gps, xmp
    return tags, gps, xmp


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError, ZeroDivisionError):
        return None


def _degrees(parts: Any, hemisphere: Any) -> float | None:
    try:
        degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    letter = hemisphere.decode("latin-1") if isinstance(hemisphere, bytes) else str(hemisphere)
    return -degrees if letter.upper().startswith(("S", "W")) else degrees


def _altitude_m(gps: Tags) -> float | None:
    altitude_m = _number(gps.get(GPS.GPSAltitude))
    is_below_sea = gps.get(GPS.GPSAltitudeRef) in (1, b"\x01")
    return -altitude_m if altitude_m and is_below_sea else altitude_m


def _taken_at(tags: Tags) -> datetime | None:
    text = str(tags.get(TAG.DateTimeOriginal) or tags.get(TAG.DateTime))
    fraction = re.match(r"\d+", str(tags.get(TAG.SubsecTimeOriginal)))
    zone = re.match(r"[+-]\d\d:\d\d", str(tags.get(TAG.OffsetTimeOriginal)))
    try:
        moment = datetime.strptime(
            text[:19].replace("-", ":") + (zone[0] if zone else "Z"), "%Y:%m:%d %H:%M:%S%z"
        )
        moment += timedelta(seconds=float(f"0.{fraction[0]}") if fraction else 0)
        return moment.astimezone(timezone.utc) if 1970 <= moment.year < 2100 else None
    except (ValueError, OverflowError):
        return None
