"""An operator's word on a stored record: checked, applied, stored, and kept as a label."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from edge_app.config.grading import GradingConfig
from edge_app.config.serial import MAX_SERIAL_CHARS, serial_key
from edge_app.errors import ElscanError
from edge_app.frame import utc_now
from edge_app.pipeline.grading.overrule import OverrulingError, overrule
from edge_app.record import Module, Overruling, Record, Ruling, new_id, timestamp
from edge_app.report.corrections import LABEL_COLUMNS, LabelledSet
from edge_app.report.findings import view_key
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import as_png, stored_cell, stored_pixels
from edge_app.tables import read_table, write_table

SCHEMA = 1
MAX_PER_RECORD = 500

Number = Annotated[int, Field(ge=1, strict=True)]


class Wish(BaseModel):
    """A verdict on a cell or a module, or the right serial. An empty serial takes one away."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)

    id: Annotated[str, StringConstraints(pattern=r"^[0-9A-Za-z-]{8,64}$")] = Field(
        default_factory=new_id
    )
    """The same id again changes nothing, so a request whose answer was lost can be repeated."""
    by: str = Field(min_length=1, max_length=100)
    note: str = Field("", max_length=1000)
    module: Number = 1
    row: Number | None = None
    col: Number | None = None
    verdict: Ruling | None = None
    serial: str | None = Field(None, max_length=MAX_SERIAL_CHARS)

    @model_validator(mode="after")
    def _check_one_thing(self) -> Wish:
        if (self.verdict is None) == (self.serial is None):
            raise ValueError("give either a verdict or a serial")
        if (self.row is None) != (self.col is None) or (self.row and self.verdict is None):
            raise ValueError("row and col go together, and with a verdict")
        return self


def apply_wish(store: Store, entry: Entry, wish: Wish, rules: GradingConfig) -> None:
    """`rules` count for a record that was stored without its own. One caller at a time."""
    if store.has_overruling(wish.id):
        if all(earlier["id"] != wish.id for earlier in entry.overrulings):
            raise OverrulingError(f"The id {wish.id} belongs to an overruling of another record.")
        return
    if len(entry.overrulings_json) >= MAX_PER_RECORD:
        raise OverrulingError(f"A record takes at most {MAX_PER_RECORD} overrulings.")
    before, index, now = entry.record, wish.module - 1, timestamp(utc_now())
    if index >= max(len(before.modules), wish.verdict is None):
        raise OverrulingError(f"This frame has no module {wish.module}.")
    cell_png = None
    if wish.verdict is None:
        was = before.module_serial(index) if before.modules else before.serial
        after = _with_serial(before, index, wish.serial or None)
    else:
        ruling = Overruling(
            verdict=wish.verdict, by=wish.by, at=now, note=wish.note, row=wish.row, col=wish.col
        )
        rules = entry.setup.grading if entry.setup else rules
        module = overrule(before.modules[index], [ruling], rules)
        was, after = module.overrulings[-1].was, _with_module(before, index, module)
        if (
            wish.row
            and wish.col
            and (pixels := stored_pixels(store.pictures(entry.id), module, index))
        ):
            cell_png = as_png(stored_cell(pixels, wish.row, wish.col))
    heading = {"schema": SCHEMA, "device": before.device, "record_id": entry.id, "at": now}
    store.add_overruling(entry, heading | wish.model_dump() | {"was": was}, after, cell_png)


def _with_module(record: Record, index: int, module: Module) -> Record:
    return replace(record, modules=(*record.modules[:index], module, *record.modules[index + 1 :]))


def _with_serial(record: Record, index: int, serial: str | None) -> Record:
    others = [record.module_serial(n) for n in range(len(record.modules)) if n != index]
    if serial and serial_key(serial) in [serial_key(other) for other in others if other]:
        raise OverrulingError("Another module in this frame has that serial.")
    if not record.modules:
        return replace(record, serial=serial)
    unnamed = _with_module(record, index, replace(record.modules[index], serial=None))
    if replace(unnamed, serial="any").module_serial(index):  # The frame's serial means this one.
        return replace(unnamed, serial=serial)
    return _with_module(record, index, replace(record.modules[index], serial=serial))


def export_labels(store: Store, out: Path) -> LabelledSet:
    """Add the overruled cells to the labelled set in `out`. A cell's last verdict counts."""
    try:
        return _export_labels(store, out)
    except OSError as error:
        raise ElscanError(f"the labelled set in {out} cannot be written: {error}") from None


def _export_labels(store: Store, out: Path) -> LabelledSet:
    table = out / "labels.csv"
    rows = {
        row["file"]: tuple(row[column] for column in LABEL_COLUMNS)
        for row in (read_table(table, LABEL_COLUMNS) if table.exists() else [])
    }
    (out / "cells").mkdir(parents=True, exist_ok=True)
    added, lost = set(), set()
    for said, cell_png in store.overrulings():
        if said["row"] is None:
            continue
        index = said["module"] - 1
        key = view_key(said["record_id"], index)
        name = f"cells/{key}-r{said['row']}-c{said['col']}.png"
        if cell_png:
            (out / name).write_bytes(cell_png)
        elif name not in rows:
            lost.add(name)
            continue
        entry = store.entry(said["record_id"])
        # Pictures of one module must fall on one side of a split.
        serial = entry.record.module_serial(index) if entry else None
        rows[name] = (name, said["verdict"], serial_key(serial) if serial else f"module-{key}")
        added.add(name)
    write_table(table.with_suffix(".part"), LABEL_COLUMNS, rows.values())
    table.with_suffix(".part").replace(table)
    problems = [
        f"{len(lost)} cells are left out: their pictures were gone when they were overruled"
    ]
    return LabelledSet(len(added), Counter(row[1] for row in rows.values()), problems * bool(lost))
