"""A store's inspections, filtered and a page at a time; and the cells that wait for a reviewer."""

from __future__ import annotations

import re
from dataclasses import dataclass

from edge_app.config.serial import serial_key
from edge_app.results.sighting import Sighting
from edge_app.results.store.database import Store
from edge_app.results.store.selection import Selection

PAGE_ROWS = 50
REVIEW_BATCH = 200
# Else SQLite picks the index of times, and reads each row's JSON on its way to the other columns.
_COVERED = "sightings INDEXED BY sightings_in_order"
_ROW_AND_POSITION = re.compile(r"(?:row\s*)?(\d{1,6})(?:\s*[,/ ]\s*(?:position\s*)?(\d{1,6}))?")


@dataclass(frozen=True)
class WorkFilter:
    """What is None or empty lets everything through."""

    outcomes: tuple[str, ...] = ()
    since: str = Selection.since
    until: str = Selection.until
    text: str | None = None
    """Any part of a serial, a plan's label or a file's name."""
    place: str | None = None
    """A row such as `12`, a row and position such as `12/3`, or any part of a label."""
    device: str | None = None

    def sql(self) -> tuple[str, list[object]]:
        """A condition on `sightings`, and its values."""
        parts: list[tuple[str, object]] = [
            ("inspected_at >= ?", self.since),
            ("inspected_at < ?", self.until),
        ]
        texts = [self.text]
        if numbers := _ROW_AND_POSITION.fullmatch((self.place or "").strip().lower()):
            columns = zip(("plant_row = ?", "plant_position = ?"), numbers.groups(), strict=True)
            parts += [(column, int(number)) for column, number in columns if number]
        else:
            texts.append(self.place)
        parts += [("instr(words, ?)", serial_key(text)) for text in texts if text]
        if self.device:
            parts.append(("device = ?", serial_key(self.device)))
        conditions, values = [part for part, _ in parts], [value for _, value in parts]
        if self.outcomes:
            conditions.append(f"outcome IN ({', '.join('?' * len(self.outcomes))})")
        return " AND ".join(conditions), [*values, *self.outcomes]


@dataclass(frozen=True)
class WorkPage:
    rows: list[Sighting]
    total: int
    """Inspections that pass the filter, on all pages."""
    doubtful_cells: int


def work_page(store: Store, wanted: WorkFilter, start: int = 0) -> WorkPage:
    """The newest first. A running camera's views of nothing are left out."""
    condition, values = _condition(store, wanted)
    sums = f"SELECT count(*), total(doubtful_cells) FROM {_table(store)} WHERE {condition}"
    ((total, doubtful_cells),) = store.index.query(sums, *values)
    rows = _chosen(store, condition, values, "seq DESC, module DESC", PAGE_ROWS, start)
    return WorkPage(rows, total, int(doubtful_cells))


def to_review(store: Store, wanted: WorkFilter, start: int = 0) -> list[Sighting]:
    """Those with cells in doubt; first those whose outcome hangs on them."""
    condition, values = _condition(store, wanted)
    order = "outcome != 'review', seq, module"
    return _chosen(store, f"{condition} AND doubtful_cells", values, order, REVIEW_BATCH, start)


def _condition(store: Store, wanted: WorkFilter) -> tuple[str, list[object]]:
    condition, values = wanted.sql()
    return condition + " AND NOT is_empty" * (store.job.kind in ("station", "collector")), values


def _table(store: Store) -> str:
    return _COVERED if store.is_writable else "sightings"


def _chosen(
    store: Store, condition: str, values: list[object], order: str, count: int, start: int
) -> list[Sighting]:
    page = f"SELECT rowid FROM {_table(store)} WHERE {condition} ORDER BY {order} LIMIT ? OFFSET ?"
    return store.index.select(f"rowid IN ({page}) ORDER BY {order}", *values, count, start)
