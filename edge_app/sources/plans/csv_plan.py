"""Features from CSV, with a column of WKT or with columns of coordinates."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from edge_app.sources.plans.feature import FIELDS, LINE, Feature, Geometry
from edge_app.sources.plans.wkt import parse_wkt
from edge_app.tables import Row, TextFile, has_columns, read_text, table_rows
from edge_app.tables.text_file import head_of

WKT = {"wkt": ("wkt_geom", "geometry", "geom", "the_geom", "st_astext", "st_asewkt", "shape")}
START = {
    "latitude": ("lat", "start_latitude", "y", "northing", "point_y", "ycoord", "start_y"),
    "longitude": (
        *("lon", "lng", "long", "start_longitude"),
        *("x", "easting", "point_x", "xcoord", "start_x"),
    ),
}
OPTIONAL = FIELDS | {
    "end_latitude": ("end_lat", "end_y"),
    "end_longitude": ("end_lon", "end_lng", "end_x"),
    "crs": ("epsg", "srid"),
}
_WKT_START = re.compile(r"(POLYGON|POINT|LINESTRING|CURVE)\s*Z?M?\s*\(", re.IGNORECASE)


def csv_features(file: TextFile) -> Iterator[Feature]:
    """The coordinate system comes from the WKT, a column `crs`, or a .prj file of the same name."""
    has_wkt = has_columns(file, WKT) and (
        bool(_WKT_START.search(file.start())) or not has_columns(file, START)
    )
    crs = _system_beside(file)
    for row in table_rows(file, WKT if has_wkt else START, OPTIONAL):
        crs = row["crs"] or crs  # It need stand in the first row only.
        if not has_wkt:
            yield Feature.of(row, [_coordinates(row)], crs)
            continue
        try:
            parts, own_crs = parse_wkt(row["wkt"])
        except ValueError as error:
            raise row.error(f"the geometry {row['wkt'][:40]!r} {error}") from None
        # Without its text, since every feature is kept.
        fields = {name: text for name, text in row.values.items() if name != "wkt"}
        yield Feature.of(replace(row, values=fields), parts, own_crs or crs)


def _system_beside(file: TextFile) -> str:
    for path in map(file.path.with_suffix, (".prj", ".PRJ")):
        if path != file.path and path.is_file() and head_of(path, max_mb=1):
            return read_text(path).strip()
    return ""


def _coordinates(row: Row) -> Geometry:
    points = []
    for end in ("", "end_"):
        x, y = row.number(f"{end}longitude"), row.number(f"{end}latitude")
        if x is not None and y is not None:
            points.append((x, y))
        elif (x, y) != (None, None):
            raise row.error("the latitude or longitude is missing")
    if points and row.number("latitude") is None:
        raise row.error("it has an end, but no start")
    return Geometry(LINE, points)
