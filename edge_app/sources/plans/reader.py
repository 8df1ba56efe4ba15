"""Reads the features of a plan, whatever the file's name says it is."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from edge_app.record import Position
from edge_app.sources.plans.coordinates import to_degrees
from edge_app.sources.plans.csv_plan import csv_features
from edge_app.sources.plans.feature import MAX_MODULES, Feature
from edge_app.sources.plans.geojson import geojson_features
from edge_app.sources.plans.kml import kml_features, kmz_features
from edge_app.tables import TableError, TextFile
from edge_app.tables.text_file import head_of

MAX_POINTS = 6 * MAX_MODULES
_UNREAD = {
    b"\0\0\x27\x0a": "a shapefile",
    b"SQLite format 3\0": "a GeoPackage or another SQLite database",
    b"fgb\x03": "FlatGeobuf",
    b"PAR1": "Parquet",
    b"AC10": "a DWG drawing",
    b"  0\r\nSECTION": "a DXF drawing",
    b"  0\nSECTION": "a DXF drawing",
    b"%PDF": "a PDF",
}

log = logging.getLogger(__name__)


def read_features(path: Path, near: Position | None = None) -> list[Feature]:
    """Those with a geometry, as WGS 84 longitudes and latitudes.

    `near` is a place at the plant. It tells which axis is which, where both orders are possible.
    """
    features = _with_geometry(path, _features(path))
    if not features:
        raise TableError(f"{path} holds no table and no module")
    crs = features[0].crs
    if other := next((each for each in features if each.crs != crs), None):
        raise other.row.error("it is in another coordinate system than the first; use one for all")
    given = np.array([point for each in features for point in each.points])
    degrees = to_degrees(path, given, crs, near)
    if np.isnan(degrees).any():
        ends = np.cumsum([len(each.points) for each in features])
        stray = int(np.isnan(degrees[:, 0]).argmax())
        owner = features[int(np.searchsorted(ends, stray, side="right"))]
        raise owner.row.error(_off_the_map(given[stray, 0], given[stray, 1], crs))
    points = zip(degrees[:, 0].tolist(), degrees[:, 1].tolist(), strict=True)
    for feature in features:
        feature.points[:] = islice(points, len(feature.points))
    return features


def _features(path: Path) -> Iterator[Feature]:
    head = head_of(path)
    for start, name in _UNREAD.items():
        if head.startswith(start):
            raise TableError(f"{path} is {name}; export the layer as GeoJSON, KML or CSV")
    if head.startswith(b"PK\x03\x04"):
        return kmz_features(path)
    # XML names its own encoding. These bytes are byte-order marks, UTF-16's zeros and space.
    if head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<"):
        return kml_features(path)
    file = TextFile.at(path)
    return geojson_features(file) if file.start().startswith(("{", "[")) else csv_features(file)


def _with_geometry(path: Path, features: Iterable[Feature]) -> list[Feature]:
    kept: list[Feature] = []
    points, empty, first_empty = 0, 0, ""
    for feature in features:
        if feature.points:
            kept.append(feature)
        else:
            empty, first_empty = empty + 1, first_empty or feature.row.where
        points += len(feature.points)
        if len(kept) + empty > MAX_MODULES:
            raise TableError(f"{path} has over {MAX_MODULES:,} modules; cut it down to the flight")
        if points > MAX_POINTS:
            raise TableError(f"{path} has over {MAX_POINTS:,} points; cut it down to the flight")
    if empty and kept:
        log.warning("%s has no geometry and is left out; %d such in all.", first_empty, empty)
    return kept


def _off_the_map(x: float, y: float, crs: str) -> str:
    if crs:
        return f"{x:.10g}, {y:.10g} lies outside its coordinate system, {crs[:40]!r}"
    return (
        f"{y:.10g}, {x:.10g} is not a latitude and longitude in degrees; save the plan in WGS 84 "
        "(EPSG:4326), or name its system in a column `crs`, such as EPSG:25830"
    )
