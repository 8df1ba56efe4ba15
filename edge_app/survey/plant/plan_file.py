"""Reads a plant's plan: its tables or its modules, from GeoJSON or CSV."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge_app.tables import Row, TableError, TextFile, heading_key, read_text, table_rows

MAX_GEOJSON_MB = 64
MAX_MODULES = 500_000
POINT = {
    "latitude": ("lat", "start_latitude", "y"),
    "longitude": ("lon", "lng", "long", "start_longitude", "x"),
}
COLUMNS = {
    "label": ("name", "module", "module_id", "table", "table_id", "id"),
    "row": ("plant_row",),
    "position": ("plant_position",),
    "rows": ("tiers", "high"),
    "columns": ("cols", "positions", "wide"),
    "modules": ("module_count",),
    "end_latitude": ("end_lat",),
    "end_longitude": ("end_lon", "end_lng"),
    "width_m": ("width", "depth_m"),
}
_WKT_PAIR = re.compile(r"[(,]\s*([-+]?\d+(?:\.\d+)?)\s+([-+]?\d+(?:\.\d+)?)")

LonLat = tuple[float, float]


@dataclass(frozen=True)
class Item:
    """A table or a module, as the file has it."""

    where: str
    label: str
    points: list[LonLat]
    """One for a module's centre, two for the ends of a table's middle line, or an outline."""
    row: int | None
    position: int | None
    rows: int | None
    columns: int | None
    width_m: float | None


def read_items(path: Path) -> list[Item]:
    file = TextFile.at(path)
    with path.open(encoding=file.encoding, errors="replace") as text:
        start = text.read(4096).lstrip("\ufeff \t\r\n")
    if start.startswith("<"):
        raise TableError(f"{path} is XML; save the plan as GeoJSON or CSV")
    items, modules = [], 0
    for item in _from_geojson(path) if start.startswith(("{", "[")) else _from_csv(path, start):
        items.append(item)
        modules += 1 if item.position else (item.rows or 1) * (item.columns or 1)
        if modules > MAX_MODULES:
            raise TableError(f"{path} has over {MAX_MODULES:,} modules; cut it down to the flight")
    if not items:
        raise TableError(f"{path} holds no table and no module")
    return items


def _from_csv(path: Path, start: str) -> Iterator[Item]:
    has_outline = re.search(r"(POLYGON|POINT|LINESTRING)\s*Z?\s*\(", start, re.IGNORECASE)
    for row in table_rows(path, {"wkt": ("geometry", "geom")} if has_outline else POINT, COLUMNS):
        points: list[Any] = [tuple(map(float, pair)) for pair in _WKT_PAIR.findall(row["wkt"])]
        if not has_outline:
            points = [(row.number("longitude"), row.number("latitude"))]
            if row["end_latitude"] or row["end_longitude"]:
                points.append((row.number("end_longitude"), row.number("end_latitude")))
        yield _item(f"{path}, line {row.line}", row, points)


def _from_geojson(path: Path) -> Iterator[Item]:
    if path.stat().st_size > MAX_GEOJSON_MB * 2**20:
        raise TableError(f"{path} is larger than {MAX_GEOJSON_MB} MB; save it as CSV")
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise TableError(f"{path} is not valid JSON: {error}") from None
    features = content.get("features", [content]) if isinstance(content, dict) else content
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        where = f"{path}, feature {number}"
        try:
            given = {"id": feature.get("id")} | (feature.get("properties") or {})
            points = feature["geometry"]["coordinates"]
            points = [points] if feature["geometry"]["type"] == "Point" else points
            while isinstance(points[0][0], list):
                if len(points) > 1:
                    raise TableError(f"{where} has several parts; give each table its own feature")
                points = points[0]
            points = [(float(point[0]), float(point[1])) for point in points]
        except (AttributeError, LookupError, TypeError, ValueError):
            raise TableError(f"{where} is not a GeoJSON point, line or polygon") from None
        texts = {heading_key(k): str(v).strip() for k, v in given.items() if v is not None}
        values = {
            name: next(
                (texts[key] for key in map(heading_key, (name, *others)) if key in texts), ""
            )
            for name, others in COLUMNS.items()
        }
        yield _item(where, Row(path, number, values, "feature"), points)


def _item(where: str, row: Row, points: list[Any]) -> Item:
    for longitude, latitude in points or [(None, None)]:
        if longitude is None or latitude is None:
            raise row.error("the latitude or longitude is missing")
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise row.error(
                f"{latitude}, {longitude} is not a latitude and longitude in degrees; "
                "save the plan in WGS 84 (EPSG:4326)"
            )
    rows, columns = _count(row, "rows"), _count(row, "columns")
    if not columns and (modules := _count(row, "modules")):
        columns, rest = divmod(modules, rows or 1)
        if rest:
            raise row.error(f"{modules} modules do not make {rows} equal rows")
    label = row["label"] or "-".join(filter(None, (row["row"], row["position"])))
    if not label:
        raise row.error("it has no label; name the column or property `label`")
    # Rows may have names, such as A; then they are counted from the geometry.
    numbers = [re.fullmatch(r"0*([1-9]\d{0,6})([.,]0+)?", row[key]) for key in ("row", "position")]
    plant_row, position = (int(number[1]) if number else None for number in numbers)
    return Item(where, label, points, plant_row, position, rows, columns, row.number("width_m"))


def _count(row: Row, column: str) -> int | None:
    number = row.number(column)
    if number is not None and not (number.is_integer() and 1 <= number <= MAX_MODULES):
        raise row.error(f"the {column} {row[column]!r} is not a count of modules")
    return None if number is None else int(number)
