"""Stored records as the screen shows them."""

from __future__ import annotations

from typing import Any

from edge_app.pipeline.grading.findings import cell_verdict
from edge_app.pipeline.grading.power import loss_words
from edge_app.record import Cell, Module, Record
from edge_app.report.module_words import cell_words, module_loss_words
from edge_app.results.explain import explain, ruling_words
from edge_app.results.sighting import Sighting
from edge_app.results.standing import Standing
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.tally import standing_of


def summary(entry: Entry) -> dict[str, Any]:
    record = entry.record
    reasons = [reason for module in record.modules for reason in module.reasons]
    return {
        "id": record.id,
        "source": record.source,
        "serial": record.serial,
        "captured_at": record.captured_at,
        "inspected_at": entry.inspected_at,
        "status": record.status,
        "passed": record.passed,
        "outcome": record.outcome,
        "why": explain(record),
        "grades": [module.grade for module in record.modules],
        "reasons": [record.reason] if record.reason else reasons,
        "overruled": len(entry.overrulings),
        "sharpness": record.quality and record.quality.sharpness,
        "saturation": record.quality and record.quality.saturation,
    }


def details(store: Store, entry: Entry) -> dict[str, Any]:
    record, pictures = entry.record, store.pictures(entry.id)
    # Finding a module's standing may compare pictures, which is slow. A failure needs none.
    own = store.index.select("seq = ? AND outcome != 'fail'", entry.seq)
    standings = {each.index: standing_words(standing_of(store, each)) for each in own}
    modules = [
        _module(record, index)
        | {
            "picture": f"module-{index + 1}-grey" in pictures,
            "mask": f"module-{index + 1}-mask" in pictures,
            "standing": standings.get(index),
            "corners": module.corners,
            "model_outcome": entry.judged.modules[index].outcome,
            "cells": [_cell(cell, module) for cell in module.cells],
        }
        for index, module in enumerate(record.modules)
    ]
    overrulings = [
        one
        | {"words": ruling_words(one, entry.overrulings), "in_force": one in entry.rulings_in_force}
        for one in entry.overrulings
    ]
    return summary(entry) | {
        "modules": modules,
        "overrulings": overrulings,
        "extra": record.extra,
        "kept": "overlay" in pictures,
    }


def history_row(entry: Entry, serial: str) -> dict[str, Any]:
    """A row about the module with this serial; about the whole frame if that is unclear."""
    index = entry.index_of(serial)
    number = (index or 0) + 1
    said = [
        ruling_words(one, entry.overrulings) for one in entry.overrulings if one["module"] == number
    ]
    row = summary(entry) | {"overrulings": said}
    if index is not None:
        return row | _module(entry.record, index)
    if len(entry.record.modules) > 1:
        unsure = "The frame has several modules. Open it, and say which has this serial."
        return row | {"outcome": "review", "why": unsure}
    return row


def standing_words(standing: Standing) -> dict[str, Any]:
    """What the totals count for a module, whichever of its pictures is shown."""
    counted = standing.sighting
    words = " ".join(filter(None, (counted.why, *standing.rulings, standing.remark)))
    return {"id": counted.record_id, "outcome": counted.outcome, "words": words}


def work_row(sighting: Sighting) -> dict[str, Any]:
    return {
        "id": sighting.record_id,
        "module": None if sighting.index is None else sighting.index + 1,
        "name": sighting.name,
        "serial": sighting.serial,
        "device": sighting.device,
        "inspected_at": sighting.inspected_at,
        "outcome": sighting.outcome,
        "grade": sighting.grade,
        "loss": loss_words(sighting.loss) if sighting.loss else "cannot be told",
        "why": sighting.why,
        "overrulings": sighting.rulings,
    }


def cells_to_review(entry: Entry, sighting: Sighting) -> list[dict[str, Any]]:
    """Each doubtful cell, with the nearest cell that is surely sound."""
    number = (sighting.index or 0) + 1
    module = entry.record.modules[number - 1]
    sound = [cell for cell in module.cells if cell_verdict(cell) == "sound"]
    about = {"id": entry.id, "module": number, "name": sighting.name}
    about |= {"rows": module.rows, "cols": module.cols}
    found = []
    for cell in (each for each in module.cells if each.review):
        steps = {(s.row, s.col): abs(s.row - cell.row) + abs(s.col - cell.col) for s in sound}
        nearest = min(steps, key=steps.__getitem__, default=None)
        found.append(about | _cell(cell, module) | {"neighbour": nearest})
    return found


def _module(record: Record, index: int) -> dict[str, Any]:
    module = record.modules[index]
    return {
        "module": index + 1,
        "serial": record.module_serial(index),
        "outcome": module.outcome,
        "why": explain(module),
        "complete": module.complete,
        "grade": module.grade if module.complete else None,
        "rows": module.rows,
        "cols": module.cols,
        "loss": module_loss_words(module),
    }


def _cell(cell: Cell, module: Module) -> dict[str, Any]:
    return {
        "row": cell.row,
        "col": cell.col,
        "verdict": cell_verdict(cell),
        "drawn": cell.defects.kinds if cell.defects else (),
        "in_doubt": cell.review,
        "words": cell_words(cell),
        "overruled": any((one.row, one.col) == (cell.row, cell.col) for one in module.overrulings),
    }
