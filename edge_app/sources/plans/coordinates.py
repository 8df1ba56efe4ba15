"""Brings a plan's coordinates to WGS 84 degrees, whichever axis comes first."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from edge_app.record import Position
from edge_app.tables import TableError

AS_WGS_84 = {4326, 4979, 4258, 4269, 4283, 7844, 4674, 4490, 4612, 6668, 4167, 6318}
"""EPSG's codes for WGS 84, and for the continents' frames that lie within about 2 m of it."""
AREA_MARGIN_DEG = 6.0
"""Countries use one UTM zone well beyond its own six degrees."""
_EPSG_CODE = re.compile(r"(?:.{0,40}EPSG[:/](?:[\d.]{0,9}[:/])?)?(\d{4,6})(?:\.0)?", re.IGNORECASE)
_WGS_84_NAME = re.compile(r'.{0,40}CRS:?84|WGS ?84|GEOGCS\["(GCS_)?WGS[ _](19)?84".*', re.I | re.S)


def to_degrees(path: Path, points: np.ndarray, crs: str, near: Position | None) -> np.ndarray:
    """(n, 2) longitudes and latitudes, with NaN for points that the system cannot have.

    Files disagree on which axis comes first, so both orders are tried. The order with fewer points
    outside the system's area wins. A tie goes to the one nearer to `near`, and then to the file's.
    """
    readings = [_transformed(path, each, crs) for each in (points, points[:, ::-1])]

    def misfit(degrees: np.ndarray) -> tuple[int, float]:
        strays = int(np.isnan(degrees[:, 0]).sum())
        return strays, _apart_deg(degrees, near) if near and not strays else 0

    return min(readings, key=misfit)


def _apart_deg(degrees: np.ndarray, near: Position) -> float:
    """The distance to the nearest point; rounded, so that a small difference swaps no axes."""
    east, north = (degrees - (near.longitude_deg, near.latitude_deg)).T
    return float(np.hypot((east + 180) % 360 - 180, north).min().round(1))


def _transformed(path: Path, points: np.ndarray, crs: str) -> np.ndarray:
    code = _EPSG_CODE.fullmatch(crs)
    if crs and not (_WGS_84_NAME.fullmatch(crs) or (code and int(code[1]) in AS_WGS_84)):
        points = _by_proj(path, points, f"EPSG:{code[1]}" if code else crs)
    is_on_globe = (np.abs(points) <= (180, 90)).all(axis=1)
    return np.where(is_on_globe[:, None], points, np.nan)


def _by_proj(path: Path, points: np.ndarray, crs: str) -> np.ndarray:
    try:
        import pyproj
    except ImportError:
        raise TableError(
            f"{path} is in the coordinate system {crs[:40]!r}; save it in WGS 84 (EPSG:4326), "
            "or: pip install 'elscan[gis]'"
        ) from None
    try:
        system = pyproj.CRS(crs).to_2d()
        if not (system.is_geographic or system.is_projected):
            raise TableError(f"{path} is in {system.name!r}, which has no place on a map")
        # PROJ's "ballpark" ignores the datum, and can be hundreds of metres off.
        transformer = pyproj.Transformer.from_crs(
            system, "EPSG:4326", always_xy=True, allow_ballpark=False
        )
        degrees = np.column_stack(transformer.transform(*points.T.tolist()))
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise TableError(
            f"{path} is in the coordinate system {crs[:40]!r}, from which no way to WGS 84 is "
            "known; save it in WGS 84 (EPSG:4326)"
        ) from None
    degrees[~np.isfinite(degrees)] = np.nan
    if area := system.area_of_use:
        west, south = area.west - AREA_MARGIN_DEG, area.south - AREA_MARGIN_DEG
        width = ((area.east - area.west) % 360 or 360) + 2 * AREA_MARGIN_DEG
        is_inside = ((degrees[:, 0] - west) % 360 <= width) & (south <= degrees[:, 1])
        degrees[~(is_inside & (degrees[:, 1] <= area.north + AREA_MARGIN_DEG))] = np.nan
    return degrees
