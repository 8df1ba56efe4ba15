"""Features from GeoJSON: a collection, a list, or one feature on each line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_app.sources.plans.feature import AREA, LINE, POINT, Feature, Geometry, attribute_row
from edge_app.tables import TableError, TextFile

MAX_GEOJSON_MB = 64
MAX_LISTS_AND_OBJECTS = 4_000_000
"""Each takes up to 200 bytes once parsed. A real plan of the largest size has fewer."""
_DIMENSIONS = {"Point": POINT, "LineString": LINE, "Polygon": AREA}
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")


def geojson_features(file: TextFile) -> Iterator[Feature]:
    """RFC 7946 knows only WGS 84, but GIS tools still write the older `crs` member."""
    path, number = file.path, 0
    for content in _values(file):
        is_object = isinstance(content, dict)
        if is_object and ("spatialReference" in content or content.get("type") == "Topology"):
            raise TableError(f"{path} is Esri's JSON or TopoJSON; export the plan as GeoJSON")
        crs = _system(path, content.get("crs")) if is_object else ""
        features = content.get("features", [content]) if is_object else content
        for feature in features if isinstance(features, list) else []:
            number += 1
            try:
                given = [("id", feature.get("id")), *(feature.get("properties") or {}).items()]
                parts = _parts(feature["geometry"])
            except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
                raise TableError(
                    f"{path}, feature {number} is not a GeoJSON point, line or polygon"
                ) from None
            row = attribute_row(path, number, "feature", given)
            for text in row.values.values():
                file.check_legible(text, f"{path}, feature {number}")
            yield Feature.of(row, parts, crs)


def _values(file: TextFile) -> Iterator[Any]:
    path, limit = file.path, MAX_GEOJSON_MB * 2**20
    if path.stat().st_size > limit:
        raise TableError(f"{path} is larger than {MAX_GEOJSON_MB} MB; save it as CSV")
    text = file.text()
    if text.count("[") + text.count("{") > MAX_LISTS_AND_OBJECTS:
        raise TableError(f"{path} has over {MAX_LISTS_AND_OBJECTS:,} points and features")
    decoder, at = json.JSONDecoder(), 0
    while (gap := _BETWEEN_VALUES.match(text, at)) and gap.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            raise TableError(f"{path} is not valid JSON: {error}") from None
        yield value


def _system(path: Path, member: Any) -> str:
    try:
        told = member["properties"] if member else {"name": ""}
        return str(told["name"] if "name" in told else told["code"])
    except (LookupError, TypeError):
        raise TableError(f"{path} has a `crs` that names no coordinate system") from None


def _parts(geometry: Any) -> list[Geometry]:
    if not geometry:
        return []
    parts = []
    for member in geometry.get("geometries", [geometry]):
        kind, coordinates = member["type"], member["coordinates"]
        dimension = _DIMENSIONS[kind.removeprefix("Multi")]
        for part in filter(None, (coordinates or []) if "Multi" in kind else [coordinates]):
            points = [part] if dimension == POINT else part if dimension == LINE else part[0]
            parts.append(Geometry(dimension, [(float(x), float(y)) for x, y, *_ in points]))
    return parts
