"""What the page's scripts are given. Summaries are in the page; details load when asked for."""

from __future__ import annotations

import json
import math
from typing import Any

from edge_app.pipeline.grading.power import loss_words
from edge_app.record import Cell
from edge_app.report.highlights import colour_of
from edge_app.report.words import RETAKES, unseen_words
from edge_app.results.explain import explain
from edge_app.results.findings import Finding, Place, Retake, Unseen, cell_kinds, cells_by_kind

MODULES_PER_DETAILS_FILE = 50


def script_json(value: object) -> str:
    """JSON that cannot end the script element it stands in."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def module_summary(name: str, finding: Finding, has_pictures: bool) -> dict[str, Any]:
    record, module = finding.record, finding.module
    loss = module.power_loss if finding.grade else None
    return {
        "name": name,
        "key": finding.key,
        "serial": finding.serial,
        "address": finding.address and str(finding.address),
        "source": record.source,
        "grade": finding.grade,
        "outcome": module.outcome,
        "why": explain(module),
        "remarks": finding.remarks,
        "row": finding.address and finding.address.row,
        "lossPct": loss and loss.pct,
        "lossW": loss and loss.watts,
        "colour": colour_of(finding),
        "rows": module.rows,
        "cols": module.cols,
        "cellAspect": _aspect(module.cells[len(module.cells) // 2]),
        "kinds": cells_by_kind(module),
        "place": _place(finding.place),
        "pictures": has_pictures,
        "cells": "".join(map(_cell_code, module.cells)),
    }


def module_details(finding: Finding) -> dict[str, Any]:
    loss = finding.module.power_loss if finding.grade else None
    return {
        "loss": loss and loss_words(loss),
        "capturedAt": finding.record.captured_at,
        "views": finding.views,
        "reasons": finding.module.reasons if finding.grade else (),
        "cells": [_cell_details(cell) for cell in finding.module.cells],
    }


def retake_summary(retake: Retake) -> dict[str, Any]:
    return {
        "what": RETAKES[retake.what],
        "where": retake.where,
        "module": retake.module,
        "serial": retake.serial,
        "source": retake.source,
        "frames": retake.frames,
        "reason": retake.reason,
        "covered": retake.is_covered,
        "place": _place(retake.place),
    }


def unseen_summary(unseen: Unseen) -> dict[str, Any]:
    return {
        "address": str(unseen.address),
        "row": unseen.address.row,
        "place": _place(unseen.place),
        "why": unseen_words(unseen.what, unseen.was_flown_over),
    }


def _aspect(cell: Cell) -> float:
    first, second, third, _ = cell.corners
    return round(max(math.dist(first, second), 1) / max(math.dist(second, third), 1), 2)


def _place(place: Place | None) -> dict[str, Any] | None:
    return {"at": place.centre, "of": place.of, "outline": place.outline} if place else None


def _cell_code(cell: Cell) -> str:
    """`s` for sound or `d` for defective, a capital if in doubt, then two digits of per cent."""
    letter = "d" if cell.defective else "s"
    return f"{letter.upper() if cell.review else letter}{min(round(cell.probability * 100), 99):02}"


def _cell_details(cell: Cell) -> dict[str, Any]:
    return {
        **(vars(cell.defects) if cell.defects else {}),
        "probability": cell.probability,
        "obscured": cell.obscured,
        "brightness": cell.brightness,
        "kinds": cell_kinds(cell),
    }
