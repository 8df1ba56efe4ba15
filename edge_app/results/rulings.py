"""A person's decision on a cell, a module or a serial: checked, applied and stored.

The model's record is never changed. Each ruling is stored with the record that it gives, and the
last one's record stands. A ruling belongs to a picture's content and a place in that picture, so
`inherit_rulings` can repeat it on any later record of the same picture.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from edge_app.config.grading import GradingConfig
from edge_app.config.serial import MAX_SERIAL_CHARS, clean_serial, serial_key
from edge_app.frame import utc_now
from edge_app.pipeline.grading.overrule import OverrulingError, overrule
from edge_app.record import Module, Overruling, Record, Ruling, new_id, timestamp
from edge_app.results.explain import ruling_words
from edge_app.results.findings import view_key
from edge_app.results.same_place import same_cell, same_module
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry, RulingMessage, decision_id, in_force
from edge_app.results.store.pictures import as_png, stored_cell, stored_pixels

SCHEMA = 1
MAX_PER_RECORD = 2000
"""Enough to rule on every cell of a frame with ten modules, and to take some back."""

Number = Annotated[int, Field(ge=1, strict=True)]


class RulingRequest(BaseModel):
    """A verdict, the right serial, or a withdrawal. An empty serial takes one away."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)

    id: Annotated[str, StringConstraints(pattern=r"^[0-9A-Za-z-]{8,64}$")] = Field(
        default_factory=new_id
    )
    """The same id again changes nothing, so a request whose answer was lost can be repeated."""
    by: str = Field(min_length=1, max_length=100)
    note: str = Field(default="", max_length=1000)
    module: Number = 1
    row: Number | None = None
    col: Number | None = None
    verdict: Ruling | None = None
    serial: str | None = Field(default=None, max_length=MAX_SERIAL_CHARS)
    withdraws: str | None = Field(default=None, max_length=200)
    """The id of an earlier ruling on this record."""

    @model_validator(mode="after")
    def _check_one_thing(self) -> RulingRequest:
        if [self.verdict, self.serial, self.withdraws].count(None) != 2:
            raise ValueError("give either a verdict or a serial, or the id that it withdraws")
        if (self.row is None) != (self.col is None) or (self.row and self.verdict is None):
            raise ValueError("row and col go together, and with a verdict")
        return self


def apply_ruling(
    store: Store,
    record_id: str,
    request: RulingRequest,
    rules: GradingConfig | None = None,
    label: str | None = None,
) -> Entry | None:
    """The entry after the ruling; None if there is no such record.

    `rules` count for a record that was stored without its own. `label` names a ruled cell in a
    labelled set, where it has a name already.
    """
    if not store.is_writable:
        raise OverrulingError(
            f"{store.path} can only be read: it is write-protected, or an older station runs on it."
        )
    with store.transaction():
        if (entry := store.entry(record_id)) is None:
            return None
        if any(decision_id(earlier) == request.id for earlier in entry.overrulings):
            return entry
        if store.has_overruling(request.id):
            raise OverrulingError(f"The id {request.id} belongs to a ruling on another record.")
        if len(entry.overrulings_json) >= MAX_PER_RECORD:
            raise OverrulingError(f"A record takes at most {MAX_PER_RECORD} rulings.")
        said = request.model_dump() | {"at": timestamp(utc_now())}
        if request.serial:
            said["serial"] = clean_serial(request.serial) or ""
        if request.row:
            key = view_key(entry.id, request.module - 1)
            said["label"] = label or f"{key}-r{request.row}-c{request.col}"
        if request.withdraws:
            return _withdraw(store, entry, said, rules)
        return _store(store, entry, said, rules, None)


def inherit_rulings(store: Store, entry: Entry, rules: GradingConfig | None = None) -> Entry:
    """Repeat on a new record what was ruled on earlier records of its picture.

    A ruling whose cell or module is not found at its place is passed over, and stays in the store.
    So is one on a module of another serial: that picture was filed wrongly at one time.
    """
    for said, cell_png in earlier_rulings(store, entry.judged):
        if any(decision_id(own) == decision_id(said) for own in entry.overrulings):
            continue
        if place := _place_in(entry, said):
            with contextlib.suppress(OverrulingError):
                entry = _store(store, entry, _copy_for(entry, said) | place, rules, cell_png)
    return entry


def earlier_rulings(store: Store, record: Record) -> list[tuple[RulingMessage, bytes | None]]:
    """Those on any record of the same picture, each with its cell's picture."""
    by_name = store.picture_key(replace(record, picture_sha256=None))
    keys = filter(None, dict.fromkeys((by_name, record.picture_sha256)))
    return [one for key in keys for one in store.rulings_on_picture(key)]


def adopt_ruling(
    store: Store, entry: Entry, said: RulingMessage, rules: GradingConfig, knows_all: bool
) -> None:
    """Keep a station's ruling in a collector's store.

    `knows_all` says that the collector has made no ruling of its own on this record. The station's
    regraded record is then kept as it is; otherwise the ruling is applied on top of the others.
    """
    ruling_words(said)  # One that cannot be shown is refused before anything is stored.
    if knows_all:
        store.add_overruling(entry, said, None)
    else:
        _store(store, entry, said, rules, None)


def _copy_for(entry: Entry, said: RulingMessage) -> RulingMessage:
    first = decision_id(said)
    return said | {"id": f"{first}.{entry.seq}", "carried_from": first}


def _place_in(entry: Entry, said: RulingMessage) -> dict[str, int] | None:
    """Where in this record the module or cell lies that a ruling on another record meant."""
    then, now = Record.from_dict(said["record"]), entry.judged
    known_as = {serial_key(one) for one in (then.serial, said.get("judged_serial")) if one}
    if now.serial and known_as and serial_key(now.serial) not in known_as:
        return None
    if said.get("withdraws") or not (then.modules or now.modules):
        return {"module": 1}
    if not then.modules:
        return None
    module = then.modules[said["module"] - 1]
    if (index := same_module(module, now.modules, said["module"] - 1)) is None:
        return None
    if not said["row"]:
        return {"module": index + 1}
    cell = same_cell(module, said["row"], said["col"], now.modules[index])
    return {"module": index + 1, "row": cell.row, "col": cell.col} if cell else None


def _withdraw(
    store: Store, entry: Entry, said: RulingMessage, rules: GradingConfig | None
) -> Entry:
    named = [one for one in entry.overrulings if one["id"] == said["withdraws"]]
    said = said | {"withdraws": decision_id(named[0]) if named else said["withdraws"]}
    entry = _store(store, entry, said, rules, None)
    key = store.picture_key(entry.judged)
    copies = (one for one, _ in store.rulings_on_picture(key)) if key else ()
    for record_id in {one["record_id"] for one in copies if decision_id(one) == said["withdraws"]}:
        if record_id != entry.id and (other := store.entry(record_id)):
            with contextlib.suppress(OverrulingError):
                _store(store, other, _copy_for(other, said), rules, None)
    return entry


def _store(
    store: Store,
    entry: Entry,
    said: RulingMessage,
    rules: GradingConfig | None,
    cell_png: bytes | None,
) -> Entry:
    rules = entry.setup.grading if entry.setup else rules or GradingConfig.model_validate({})
    if said.get("withdraws"):
        record, said = _without(entry, said, rules)
    else:
        record, was = _applied(entry.record, said, rules)
        said = said | {"was": was}
    if said["row"]:
        index = said["module"] - 1
        if pixels := stored_pixels(store.pictures(entry.id), record.modules[index], index):
            cell_png = as_png(stored_cell(pixels, said["row"], said["col"]))
    heading = {"schema": SCHEMA, "device": record.device, "record_id": entry.id}
    rest = {"judged_serial": entry.judged.serial, "record": record.to_dict()}
    return store.add_overruling(entry, said | heading | rest, cell_png)


def _without(
    entry: Entry, said: RulingMessage, rules: GradingConfig
) -> tuple[Record, RulingMessage]:
    """The record as if the withdrawn ruling had never been made, and the withdrawal in full."""
    withdrawn = [one for one in entry.rulings_in_force if decision_id(one) == said["withdraws"]]
    if not withdrawn:
        raise OverrulingError(f"No ruling {said['withdraws']} is in force on this record.")
    record = entry.judged
    for other in in_force([*entry.overrulings, said]):
        record, _ = _applied(record, other, rules)
    # An older subscriber reads a withdrawal as a change of serial, so give it the right serial.
    index = withdrawn[0]["module"] - 1
    serials = {"was": _serial_of(entry.record, index), "serial": _serial_of(record, index) or ""}
    return record, said | serials | {"module": index + 1}


def _applied(
    record: Record, said: RulingMessage, rules: GradingConfig
) -> tuple[Record, str | None]:
    """The record after one ruling, and the verdict, outcome or serial that this replaced."""
    index, is_serial = said["module"] - 1, said["verdict"] is None
    if index >= max(len(record.modules), is_serial):
        raise OverrulingError(f"This frame has no module {index + 1}.")
    if is_serial:
        changed = _with_serial(record, index, said["serial"] or None)
        dropped = record.serial if record.serial != changed.serial else None
        return changed, _serial_of(record, index) or dropped
    ruling = Overruling(**{key: said[key] for key in ("verdict", "by", "at", "note", "row", "col")})
    module = overrule(record.modules[index], [ruling], rules)
    return _with_module(record, index, module), module.overrulings[-1].was


def _serial_of(record: Record, index: int) -> str | None:
    return record.module_serial(index) if record.modules else record.serial


def _with_module(record: Record, index: int, module: Module) -> Record:
    return replace(record, modules=(*record.modules[:index], module, *record.modules[index + 1 :]))


def _with_serial(record: Record, index: int, serial: str | None) -> Record:
    others = [record.module_serial(n) for n in range(len(record.modules)) if n != index]
    if _is_among(serial, others):
        raise OverrulingError("Another module in this frame has that serial.")
    if not record.modules:
        return replace(record, serial=serial)
    unnamed = _with_module(record, index, replace(record.modules[index], serial=None))
    if replace(unnamed, serial="any").module_serial(index):  # The frame's serial means this one.
        return replace(unnamed, serial=serial)
    named = _with_module(record, index, replace(record.modules[index], serial=serial))
    return named if _is_among(record.serial, [serial, *others]) else replace(named, serial=None)


def _is_among(serial: str | None, others: Sequence[str | None]) -> bool:
    return bool(serial) and serial_key(serial or "") in [serial_key(one) for one in others if one]
