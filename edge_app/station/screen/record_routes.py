"""Stored records: their modules and pictures, a serial's history, and PDFs."""

from __future__ import annotations

import io
import re
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
from flask import Blueprint, Response, abort, request, send_file

from edge_app.results.overlay import DEFECT_COLOURS, MASK_BGR, OPACITY, VERDICT_COLOURS, module_mask
from edge_app.results.store.changes import Changes, changes_of, earlier_view
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import as_jpeg, as_png, stored_pixels
from edge_app.results.store.selection import Selection
from edge_app.station.screen.desk import Desk
from edge_app.station.screen.views import details, history_row

HISTORY_ROWS = 50
SUGGESTIONS = 12
MAX_TEXT_CHARS = 200
PDF_PATIENCE_S = 20
MODULE = "/records/<record_id>/modules/<int:number>"
_MASK_BGRA = np.column_stack([MASK_BGR, 255 * OPACITY]).astype(np.uint8)


def record_routes(desk: Desk) -> Blueprint:
    routes, store = Blueprint("records", __name__), desk.store
    making_pdf, comparing = threading.Lock(), threading.Lock()

    def entry_of(record_id: str, number: int | None = None) -> Entry:
        entry = store.entry(record_id) or abort(404, "There is no such record.")
        if number is not None and not 1 <= number <= len(entry.record.modules):
            abort(404, "The frame has no such module.")
        return entry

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
        return details(entry_of(record_id), store.pictures(record_id))

    @routes.get(f"{MODULE}/grey.jpg")
    def grey(record_id: str, number: int) -> Response:
        try:
            picture = store.pictures(record_id)[f"module-{number}-grey"].read_bytes()
        except (KeyError, OSError):
            abort(404, "The picture is not kept.")
        return Response(picture, mimetype="image/jpeg")

    @routes.get(f"{MODULE}/defects.png")
    def defects(record_id: str, number: int) -> Response:
        module = entry_of(record_id, number).record.modules[number - 1]
        pixels = stored_pixels(store.pictures(record_id), module, number - 1)
        mask = module_mask(pixels or abort(404, "The picture is not kept."), all_kinds=True)
        return Response(as_png(_MASK_BGRA[mask]), mimetype="image/png")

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
        serial = _text("serial") or abort(400, "Give a serial.")
        entries = store.with_serial(serial, HISTORY_ROWS + 1)
        return {
            "rows": [history_row(entry, serial) for entry in entries[:HISTORY_ROWS]],
            "has_more": len(entries) > HISTORY_ROWS,
            "suggestions": [] if entries else store.serials_from(serial, SUGGESTIONS),
        }

    @routes.get(f"{MODULE}/report.pdf")
    def module_pdf(record_id: str, number: int) -> Response:
        from edge_app.report.store_pdfs import Paperwork

        entry = entry_of(record_id, number)
        paperwork = Paperwork(store, None, _text("operator"), desk.rules)
        name = entry.record.module_serial(number - 1) or record_id
        return pdf(f"module-{name}", lambda file: paperwork.module(file, entry, number - 1))

    @routes.get("/delivery.pdf")
    def delivery_pdf() -> Response:
        from edge_app.report.store_pdfs import Paperwork

        selection = Selection.parse(_text("since"), _text("until"))
        paperwork = Paperwork(store, _text("title"), _text("operator"), desk.rules)
        return pdf(_text("title") or "delivery", lambda file: paperwork.delivery(file, selection))

    return routes


def _text(name: str) -> str | None:
    text = request.args.get(name, "").strip()
    if len(text) > MAX_TEXT_CHARS:
        abort(400, f"The {name} is longer than {MAX_TEXT_CHARS} characters.")
    return text or None
