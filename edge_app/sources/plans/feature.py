"""What every format of plan is read into."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from edge_app.tables import Row, heading_key

MAX_MODULES = 500_000
FIELDS = {
    "label": (),
    "name": (),
    "module": ("module_id",),
    "table": ("table_id",),
    "id": (),
    "row": ("plant_row",),
    "position": ("plant_position",),
    "rows": ("tiers", "high"),
    "columns": ("cols", "positions", "wide"),
    "modules": ("module_count",),
    "width_m": ("width", "depth_m"),
}
"""The attributes that are read, each with the other names that it goes by."""
STRAIGHT_WITHIN = 1.001
"""A line is straight up to this ratio of its length to its ends' distance. Set by judgement."""
POINT, LINE, AREA = range(3)

Xy = tuple[float, float]
_KEYS = {name: [heading_key(key) for key in (name, *others)] for name, others in FIELDS.items()}


class Geometry(NamedTuple):
    """One point, line or outer ring."""

    dimension: int
    points: list[Xy]


@dataclass(frozen=True)
class Feature:
    row: Row
    """Its `FIELDS`, and its place in the file."""
    points: list[Xy]
    """As the file has them: one, the two ends of a line, or an outline. An empty one has none."""
    crs: str = ""
    """The coordinate system that the file names."""

    @staticmethod
    def of(row: Row, parts: Sequence[Geometry], crs: str = "") -> Feature:
        """Takes the part of the highest dimension, since KML often adds a point for the label."""
        parts = [part for part in parts if part.points]
        if not parts:
            return Feature(row, [], crs)
        dimension, points = max(parts, key=lambda part: part.dimension)
        if sum(part.dimension == dimension for part in parts) > 1:
            raise row.error("it has several parts; give each table or module its own feature")
        if not all(math.isfinite(x) and math.isfinite(y) for x, y in points):
            raise row.error("a coordinate is not a finite number")
        if dimension == LINE and len(points) > 2:
            length = sum(math.dist(*step) for step in pairwise(points))
            if length <= STRAIGHT_WITHIN * math.dist(points[0], points[-1]):
                points = [points[0], points[-1]]
        return Feature(row, points, crs)


def attribute_row(path: Path, number: int, kind: str, given: Iterable[tuple[str, object]]) -> Row:
    """The `FIELDS` among a feature's attributes. Of two with one name, the later counts."""
    texts = {heading_key(key): _text(value) for key, value in given if value not in (None, "")}
    values = {name: texts[key] for name in _KEYS for key in _KEYS[name][::-1] if key in texts}
    return Row(path, number, values, kind)


def _text(value: object) -> str:
    # JSON can hold half a surrogate pair, which no report could be written with.
    return str(value).strip().encode(errors="replace").decode()
