"""Stored records: their modules and pictures, a serial's history, and PDFs."""

from __future__ import annotations

import io
import re
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
from flask import Blueprint, Response, abort, send_file

from edge_app.pipeline.result import ModulePixels
from edge_app.record import Module
from edge_app.report.contents import Contents
from edge_app.report.method import Heading
from edge_app.results.lots.decision import decide
from edge_app.results.lots.lot import Lot
from edge_app.results.overlay import DEFECT_COLOURS, MASK_BGR, OPACITY, VERDICT_COLOURS, module_mask
from edge_app.results.store.changes import Changes, changes_of, earlier_view
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import as_jpeg, as_png, stored_pixels, stored_views
from edge_app.results.store.selection import Selection
from edge_app.results.tally import standing_of, take_tally
from edge_app.station.screen.asked import asked_text
from edge_app.station.screen.desk import Desk
from edge_app.station.screen.views import details, history_row, standing_words

HISTORY_ROWS = 50
SUGGESTIONS = 12
PDF_PATIENCE_S = 20
MODULE = "/records/<record_id>/modules/<int:number>"
_MASK_BGRA = np.column_stack([MASK_BGR, 255 * OPACITY]).astype(np.uint8)


def record_routes(desk: Desk, lot: Lot | None) -> Blueprint:
    routes, store = Blueprint("records", __name__), desk.store
    making_pdf, comparing = threading.Lock(), threading.Lock()

    def entry_of(record_id: str, number: int | None = None) -> Entry:
        entry = store.entry(record_id) or abort(404, "There is no such record.")
        if number is not None and not 1 <= number <= len(entry.record.modules):
            abort(404, "The frame has no such module.")
        return entry

    def pictured(record_id: str, number: int) -> tuple[Module, ModulePixels]:
        module = entry_of(record_id, number).record.modules[number - 1]
        pixels = stored_pixels(store.pictures(record_id), module, number - 1)
        return module, pixels or abort(404, "The picture is not kept.")

    @lru_cache(2)
    def compared(record_id: str, number: int, *_state: object) -> Changes | None:
        return changes_of(store, entry_of(record_id), number - 1)

    def changes(record_id: str, number: int) -> Changes:
        entry = entry_of(record_id, number)
        earlier, _ = earlier_view(store, entry, number - 1) or abort(404, "It was not seen before.")
        overrulings = len(entry.overrulings_json) + len(earlier.overrulings_json)
        with comparing:
            return compared(record_id, number, earlier.id, overrulings) or abort(404)

    def pdf(name: str, write: Callable[[BinaryIO], object]) -> Response:
        if not making_pdf.acquire(timeout=PDF_PATIENCE_S):
            abort(503, "Another PDF is being made. Try again when it is done.")
        try:
            write(file := io.BytesIO())
        finally:
            making_pdf.release()
        file.seek(0)
        safe = re.sub(r"[^\w.-]+", "_", name)[:80]
        return send_file(file, "application/pdf", as_attachment=True, download_name=f"{safe}.pdf")

    @routes.get("/colours.css")
    def colours() -> Response:
        named = (DEFECT_COLOURS | VERDICT_COLOURS).items()
        rules = "".join(f".as-{name} {{ color: rgb{rgb}; }}\n" for name, rgb in named)
        return Response(rules, mimetype="text/css")

    @routes.get("/records/<record_id>")
    def record(record_id: str) -> dict[str, Any]:
        desk.fetch_pictures(entry := entry_of(record_id))
        return details(store, entry)

    @routes.get(f"{MODULE}/grey.jpg")
    def grey(record_id: str, number: int) -> Response:
        desk.fetch_pictures(entry_of(record_id, number))
        try:
            picture = store.pictures(record_id)[f"module-{number}-grey"].read_bytes()
        except (KeyError, OSError):
            abort(404, "The picture is not kept.")
        return Response(picture, mimetype="image/jpeg")

    @routes.get(f"{MODULE}/defects.png")
    def defects(record_id: str, number: int) -> Response:
        mask = module_mask(pictured(record_id, number)[1], all_kinds=True)
        return Response(as_png(_MASK_BGRA[mask]), mimetype="image/png")

    @routes.get(f"{MODULE}/colour.jpg")
    def colour(record_id: str, number: int) -> Response:
        picture = stored_views(*pictured(record_id, number))["false_colour"]
        return Response(as_jpeg(picture), mimetype="image/jpeg")

    @routes.get(f"{MODULE}/changes")
    def changes_in_words(record_id: str, number: int) -> dict[str, Any]:
        found = changes(record_id, number)
        return {"since": found.since, "summary": found.summary, "pictures": list(found.pictures)}

    @routes.get(f"{MODULE}/changes/<name>.jpg")
    def changes_in_pictures(record_id: str, number: int, name: str) -> Response:
        picture = changes(record_id, number).pictures.get(name)
        if picture is None:
            abort(404, "There is no such picture.")
        return Response(as_jpeg(picture), mimetype="image/jpeg")

    @routes.get("/history")
    def history() -> dict[str, Any]:
        serial = asked_text("serial") or abort(400, "Give a serial.")
        entries = store.with_serial(serial, HISTORY_ROWS + 1)
        sightings = Selection(serial=serial).sightings(store)
        return {
            "standing": standing_words(standing_of(store, sightings[-1])) if sightings else None,
            "rows": [history_row(entry, serial) for entry in entries[:HISTORY_ROWS]],
            "has_more": len(entries) > HISTORY_ROWS,
            "suggestions": [] if entries else store.serials_from(serial, SUGGESTIONS),
        }

    @routes.get(f"{MODULE}/report.pdf")
    def module_pdf(record_id: str, number: int) -> Response:
        from edge_app.report.store_pdfs import write_module_pdf

        entry, heading = entry_of(record_id, number), Heading.of([store])
        desk.fetch_pictures(entry)
        about = (store, entry, number - 1, heading, asked_text("operator"))
        name = entry.record.module_serial(number - 1) or record_id
        return pdf(f"module-{name}", lambda file: write_module_pdf(file, *about))

    @routes.get("/delivery.pdf")
    def delivery_pdf() -> Response:
        return tally_pdf(
            Selection.parse(asked_text("since"), asked_text("until")), asked_text("title"), None
        )

    @routes.get("/lot.pdf")
    def lot_pdf() -> Response:
        known = lot or abort(404, "No lot is open here.")
        return tally_pdf(Selection.parse(known.file.since, None), known.title, known)

    def tally_pdf(selection: Selection, title: str | None, lot: Lot | None) -> Response:
        from edge_app.report.store_pdfs import write_tally_pdf

        def write(file: BinaryIO) -> None:
            tally = take_tally([store], selection)
            decision = decide(lot, tally) if lot else None
            contents = Contents(tally, Heading.of([store], title), decision)
            write_tally_pdf(file, contents, asked_text("operator"))

        return pdf(title or "delivery", write)

    return routes
