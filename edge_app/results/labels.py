"""The cells that people have ruled on, as a labelled set for `elscan-train finetune`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from edge_app.config.serial import serial_key
from edge_app.errors import ElscanError
from edge_app.results.findings import view_key
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry, RulingMessage
from edge_app.tables import read_table, write_table

COLUMNS = ("file", "label", "module")


@dataclass
class LabelledSet:
    added: int = 0
    labels: Counter[str] = field(default_factory=Counter)
    """Cells by label in the whole set, earlier exports included."""
    problems: list[str] = field(default_factory=list)


def export_labels(
    store: Store, out: Path, pictures: Mapping[str, bytes] | None = None
) -> LabelledSet:
    """Add to the set in `out`. A cell's last ruling counts, and a withdrawn one leaves the set.

    `pictures` are PNG files by the cell's name in the set, used in place of the store's.
    """
    try:
        return _export(store, out, pictures or {})
    except OSError as error:
        raise ElscanError(f"the labelled set in {out} cannot be written: {error}") from None


def _export(store: Store, out: Path, pictures: Mapping[str, bytes]) -> LabelledSet:
    table = out / "labels.csv"
    known = read_table(table, COLUMNS) if table.exists() else []
    rows = {row["file"]: tuple(row[column] for column in COLUMNS) for row in known}
    (out / "cells").mkdir(parents=True, exist_ok=True)
    added, lost = set(), set()
    for entry in store.ruled_entries():
        standing = {_name(said): said for said in entry.rulings_in_force if said["row"]}
        for name in {_name(said) for said in entry.overrulings if said["row"]} - set(standing):
            rows.pop(f"cells/{name}.png", None)
        for name, said in standing.items():
            file = f"cells/{name}.png"
            kept = (store.cell_png(one["id"]) for one in entry.overrulings if _name(one) == name)
            if png := pictures.get(name) or next(filter(None, kept), None):
                (out / file).write_bytes(png)
            elif file not in rows:
                lost.add(file)
                continue
            rows[file] = (file, said["verdict"], _module_name(store, entry, said["module"] - 1))
            added.add(file)
    # The set's earlier rows keep their places; new ones follow in the order of their rulings.
    ruled = (f"cells/{_name(said)}.png" for said, _ in store.overrulings() if said["row"])
    order = dict.fromkeys((*(row["file"] for row in known), *ruled))
    rows = {file: rows[file] for file in order if file in rows}
    write_table(table.with_suffix(".part"), COLUMNS, rows.values())
    table.with_suffix(".part").replace(table)
    gone = f"{len(lost)} cells are left out: their pictures were gone when they were ruled on"
    return LabelledSet(len(added), Counter(row[1] for row in rows.values()), [gone] * bool(lost))


def _name(said: RulingMessage) -> str:
    key = view_key(said["record_id"], said["module"] - 1)
    return said.get("label") or f"{key}-r{said['row']}-c{said['col']}"


def _module_name(store: Store, entry: Entry, index: int) -> str:
    """The same for all pictures of one module, so that they fall on one side of a split."""
    if serial := entry.record.module_serial(index):
        return serial_key(serial)
    placement = store.job.placements(entry.seq).get(index)
    if placement and placement.address and placement.address.position:
        address = placement.address
        return address.label or f"row-{address.row}-position-{address.position}"
    return f"module-{view_key(entry.id, index)}"
