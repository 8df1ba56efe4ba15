"""Many records at once: the worklist, the cells to review, the tally and the lot."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from flask import Blueprint, abort

from edge_app.record import WORST_FIRST
from edge_app.results.lots.decision import decide, serial_warning
from edge_app.results.lots.lot import Lot
from edge_app.results.store.selection import Selection
from edge_app.results.tally import take_tally
from edge_app.results.worklist import PAGE_ROWS, WorkFilter, to_review, work_page
from edge_app.station.screen.asked import asked_count, asked_text
from edge_app.station.screen.desk import Desk
from edge_app.station.screen.views import cells_to_review, work_row

REVIEW_CELLS = 40


def list_routes(desk: Desk, lot: Lot | None) -> Blueprint:
    routes, store = Blueprint("lists", __name__), desk.store

    @routes.get("/worklist")
    def worklist() -> dict[str, Any]:
        page = work_page(store, _filter(), asked_count("start"))
        sums = {"total": page.total, "doubtful_cells": page.doubtful_cells, "page_rows": PAGE_ROWS}
        return sums | {"rows": [work_row(each) for each in page.rows]}

    @routes.get("/review")
    def review() -> dict[str, Any]:
        wanted, cells = _filter(), []
        for sighting in to_review(store, wanted):
            if entry := store.entry(sighting.record_id):
                cells += cells_to_review(entry, sighting)
            if len(cells) >= asked_count("skipped") + REVIEW_CELLS:
                break
        return {"cells": cells, "left": work_page(store, wanted).doubtful_cells}

    @routes.get("/tally")
    def tally() -> dict[str, Any]:
        taken = take_tally([store], _selection(), verified=False)
        return {"counts": taken.totals.counts, "warnings": taken.warnings, "notes": taken.notes}

    @lru_cache(1)
    def progress(known: Lot, _revision: int) -> dict[str, Any]:
        selection = Selection.parse(known.file.since, None)
        decision = decide(known, take_tally([store], selection, verified=False))
        return {
            "name": known.file.name,
            "decision": decision.decision,
            "sentence": decision.sentence,
            "settled": decision.settled,
            "sample": len(decision.sample),
        }

    @routes.get("/lot")
    def lot_progress() -> dict[str, Any]:
        """The progress, and any warning about `serial`. The record `id` counts as no repeat."""
        if lot is None:
            return {"lot": None, "warning": None}
        serial = asked_text("serial")
        warning = serial_warning(lot, store, serial, asked_text("id")) if serial else None
        return {"lot": progress(lot, store.revision), "warning": warning}

    return routes


def _selection() -> Selection:
    return Selection.parse(asked_text("since"), asked_text("until"))


def _filter() -> WorkFilter:
    outcomes = tuple(filter(None, (asked_text("outcome") or "").split(",")))
    if set(outcomes) - set(WORST_FIRST):
        abort(400, f"The outcomes are {', '.join(WORST_FIRST)}.")
    span = _selection()
    serial, place, device = map(asked_text, ("serial", "place", "device"))
    return WorkFilter(outcomes, span.since, span.until, serial, place, device)
