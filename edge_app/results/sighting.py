"""One module as one picture shows it, after its rulings: the unit that lists and totals use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from edge_app.config.serial import serial_key
from edge_app.pipeline.grading.overrule import module_ruling
from edge_app.record import Outcome, PowerLoss, Record
from edge_app.results.explain import explain, ruling_words
from edge_app.results.findings import Place, Placement, cells_by_kind, view_key, where
from edge_app.results.store.entry import Entry


@dataclass(frozen=True, kw_only=True)
class Sighting:
    seq: int
    record_id: str
    index: int | None = None
    """Its index in the record's modules; None for a frame in which no module was judged."""
    status: str
    device: str = ""
    source: str
    captured_at: str = ""
    inspected_at: str
    picture_sha256: str | None = None
    serial: str | None = None
    frame_serial: str | None = None
    """A serial that came with the frame, and is given to none of its several modules yet."""
    is_one_of_several: bool = False
    placement: Placement = field(default_factory=Placement)
    outcome: Outcome = "retake"
    why: str
    is_complete: bool = False
    grade: str | None = None
    """None where the picture is at fault; the loss and the counts of cells are then empty too."""
    loss: PowerLoss | None = None
    rated_power_w: float | None = None
    shows: str | None = None
    pattern: str | None = None
    cells: int = 0
    defective_cells: int = 0
    doubtful_cells: int = 0
    segmented_cells: int = 0
    cells_by_kind: dict[str, int] = field(default_factory=dict)
    rulings: tuple[str, ...] = ()
    """The rulings in force, as sentences."""
    ruled_outcome: Outcome | None = None
    """What a person has ruled on the module as a whole."""
    ruled_at: str = ""
    """The time of the last ruling on the module or on a cell of it."""

    @property
    def key(self) -> str | None:
        return serial_key(self.serial) if self.serial else None

    @property
    def view_key(self) -> str:
        return view_key(self.record_id, self.index or 0)

    @property
    def where(self) -> str:
        return where(self.placement.address, self.placement.place) or self.source

    @property
    def name(self) -> str:
        """What a person knows it by."""
        address = self.placement.address
        number = f", module {(self.index or 0) + 1}" * self.is_one_of_several
        return self.serial or (str(address) if address else f"no serial ({self.source}{number})")


def counted_modules(record: Record) -> list[int]:
    """The whole modules and those ruled failed, without the neighbours that the frame cuts off.

    Where there is no such module, the largest part stands for the one that was meant.
    """
    modules = record.modules
    numbers = range(len(modules))
    whole = [n for n in numbers if modules[n].complete or modules[n].outcome == "fail"]
    return whole or sorted(numbers, key=lambda n: len(modules[n].cells))[-1:]


def sightings_of(entry: Entry, placements: Mapping[int, Placement] | None) -> list[Sighting]:
    """A record's sightings. A survey gives `placements`, for the modules that it has chosen."""
    record = entry.record
    if placements is None:
        at_camera = Placement(Place.of_camera(record.position))
        placements = dict.fromkeys(counted_modules(record), at_camera)
        if not placements:
            return [_sighting(entry, None, at_camera, True)]
    is_alone = len(placements) == 1 and not any(one.number for one in placements.values())
    return [_sighting(entry, index, at, is_alone) for index, at in sorted(placements.items())]


def sighting_at(entry: Entry, index: int, placement: Placement | None = None) -> Sighting:
    """Of any module of a record, even one that no tally counts."""
    is_alone = placement is None and counted_modules(entry.record) == [index]
    return _sighting(entry, index, placement or Placement(), is_alone)


def damaged_sighting(entry: Entry) -> Sighting:
    return Sighting(
        seq=entry.seq,
        record_id=entry.id,
        status="error",
        source=f"record {entry.id}",
        inspected_at=entry.inspected_at,
        why="Its record in the store is damaged.",
    )


def _sighting(entry: Entry, index: int | None, placement: Placement, is_alone: bool) -> Sighting:
    record = entry.record
    own = [said for said in entry.rulings_in_force if said["module"] == (index or 0) + 1]
    named = [record.module_serial(number) for number in range(len(record.modules))]
    unclaimed = None if any(named) else record.serial
    serial = (None if index is None else named[index]) or (unclaimed if is_alone else None)
    known: dict = {
        "seq": entry.seq,
        "record_id": entry.id,
        "status": record.status,
        "device": record.device,
        "source": record.source,
        "captured_at": record.captured_at,
        "inspected_at": entry.inspected_at,
        "picture_sha256": record.picture_sha256,
        "serial": serial,
        "frame_serial": None if serial else unclaimed,
        "placement": placement,
        "rulings": tuple(map(ruling_words, own)),
    }
    if index is None:
        return Sighting(why=explain(record), **known)
    module = record.modules[index]
    if module.complete and module.outcome != "retake":
        cells = module.cells
        known |= {
            "grade": module.grade,
            "loss": module.power_loss,
            "rated_power_w": module.rated_power_w,
            "cells": len(cells),
            "defective_cells": sum(cell.defective for cell in cells),
            "doubtful_cells": sum(cell.review for cell in cells),
            "segmented_cells": sum(bool(cell.defects) and not cell.dark for cell in cells),
            "cells_by_kind": dict(cells_by_kind(module)),
        }
    return Sighting(
        index=index,
        is_one_of_several=len(record.modules) > 1,
        outcome=module.outcome,
        why=explain(module),
        is_complete=module.complete,
        shows=module.shows,
        pattern=module.pattern,
        ruled_outcome=module_ruling(module),
        ruled_at=module.overrulings[-1].at if module.overrulings else "",
        **known,
    )
