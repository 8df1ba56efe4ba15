"""A plant's plan as its tables or its modules, each with a label and counts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from edge_app.record import Position
from edge_app.sources.plans.feature import MAX_MODULES, Feature
from edge_app.sources.plans.reader import read_features
from edge_app.tables import Row, TableError

LABEL_FIELDS = ("label", "name", "module", "table", "id")
"""The first that is filled gives the label."""
EMPTY_FIELD = ("", "NULL", "<Null>")
"""As QGIS and ArcGIS write it."""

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

    @property
    def module_count(self) -> int:
        """Beside one point and a position, rows and columns count a module's cells."""
        is_module = self.position and len(self.points) == 1
        return 1 if is_module else (self.rows or 1) * (self.columns or 1)


def read_items(path: Path, near: Position | None = None) -> list[Item]:
    """`near` is a place at the plant, which shows whether latitude and longitude are swapped."""
    features = read_features(path, near)
    items = list(map(_item, features, _labels([feature.row for feature in features])))
    if sum(item.module_count for item in items) > MAX_MODULES:
        raise TableError(f"{path} has over {MAX_MODULES:,} modules; cut it down to the flight")
    return items


def _labels(rows: list[Row]) -> list[str]:
    """Where modules are numbered anew on each table, the table's name goes in front."""
    labels = [_label(row) for row in rows]
    if len(set(labels)) == len(labels):
        return labels
    return [
        label if row["table"] in (*EMPTY_FIELD, label) else f"{row['table']}-{label}"
        for row, label in zip(rows, labels, strict=True)
    ]


def _label(row: Row) -> str:
    numbers = "-".join(row[key] for key in ("row", "position") if row[key] not in EMPTY_FIELD)
    for label in (*(row[field] for field in LABEL_FIELDS), numbers):
        if label not in EMPTY_FIELD:
            return label
    raise row.error("it has no label; name the column or property `label`")


def _item(feature: Feature, label: str) -> Item:
    row = feature.row
    rows, columns = _count(row, "rows"), _count(row, "columns")
    if not columns and (modules := _count(row, "modules")):
        columns, rest = divmod(modules, rows or 1)
        if rest:
            raise row.error(f"{modules} modules do not make {rows} equal rows")
    # Rows may have names, such as A; then they are counted from the geometry.
    numbers = [re.fullmatch(r"0*([1-9]\d{0,6})([.,]0+)?", row[key]) for key in ("row", "position")]
    plant_row, position = (int(number[1]) if number else None for number in numbers)
    width_m = row.number("width_m")
    return Item(row.where, label, feature.points, plant_row, position, rows, columns, width_m)


def _count(row: Row, column: str) -> int | None:
    """Shapefiles have no empty number, so 0 stands for one."""
    number = row.number(column)
    if number and not (number.is_integer() and 1 <= number <= MAX_MODULES):
        raise row.error(f"the {column} {row[column]!r} is not a count of modules")
    return int(number) if number else None
