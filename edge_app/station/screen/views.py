"""Stored records as the screen shows them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from edge_app.pipeline.grading.findings import cell_verdict
from edge_app.pipeline.grading.why import why
from edge_app.record import Cell, Module, Record
from edge_app.report.module_words import cell_words, loss_words, overruling_words
from edge_app.results.store.entry import Entry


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
        "why": why(record),
        "grades": [module.grade for module in record.modules],
        "reasons": [record.reason] if record.reason else reasons,
        "overruled": len(entry.overrulings),
        "sharpness": record.quality and record.quality.sharpness,
        "saturation": record.quality and record.quality.saturation,
    }


def details(entry: Entry, pictures: Collection[str]) -> dict[str, Any]:
    record = entry.record
    modules = [
        _module(record, index)
        | {
            "picture": f"module-{index + 1}-grey" in pictures,
            "mask": f"module-{index + 1}-mask" in pictures,
            "model_outcome": entry.judged.modules[index].outcome,
            "cells": [_cell(cell, module) for cell in module.cells],
        }
        for index, module in enumerate(record.modules)
    ]
    overrulings = [one | {"words": overruling_words(one)} for one in entry.overrulings]
    return summary(entry) | {
        "modules": modules,
        "overrulings": overrulings,
        "extra": record.extra,
        "kept": "overlay" in pictures,
    }


def history_row(entry: Entry, serial: str) -> dict[str, Any]:
    """Of the module that has this serial; of the frame, if none has it for certain."""
    index = entry.index_of(serial)
    number = (index or 0) + 1
    said = [overruling_words(one) for one in entry.overrulings if one["module"] == number]
    row = summary(entry) | {"overrulings": said}
    if index is not None:
        return row | _module(entry.record, index)
    if len(entry.record.modules) > 1:
        unsure = "The frame has several modules. Open it, and say which has this serial."
        return row | {"outcome": "review", "why": unsure}
    return row


def _module(record: Record, index: int) -> dict[str, Any]:
    module = record.modules[index]
    return {
        "module": index + 1,
        "serial": record.module_serial(index),
        "outcome": module.outcome,
        "why": why(module),
        "complete": module.complete,
        "grade": module.grade if module.complete else None,
        "rows": module.rows,
        "cols": module.cols,
        "loss": loss_words(module),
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
