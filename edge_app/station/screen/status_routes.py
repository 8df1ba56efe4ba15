"""How the station is, and its latest frames: for the screen, and for monitoring."""

from __future__ import annotations

import contextlib
import threading
from typing import Any

from flask import Blueprint, Response, abort, g, request

from edge_app.results.overlay import draw_overlay
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import as_jpeg
from edge_app.station.screen.desk import Desk
from edge_app.station.screen.input_routes import MAX_PICTURE_BYTES
from edge_app.station.screen.metrics import CONTENT_TYPE, metrics_text
from edge_app.station.screen.views import summary

RECENT_RECORDS = 20
NOT_INSPECTING = ("stuck", "disk_full", "source_down")


class RecentFrames:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._summaries: dict[tuple[str, int], dict[str, Any]] = {}
        self._overlay: tuple[str, bytes] | None = None
        self._told_of = desk.latest
        self._drawing = threading.Lock()

    def summaries(self) -> list[dict[str, Any]]:
        # Hold the newest frame that the browser hears of: later ones may replace it before the
        # browser asks for its overlay.
        latest = self._told_of = self._desk.latest
        entries = self._desk.store.newest(RECENT_RECORDS)
        ids = [entry.id for entry in entries]
        entries = entries[ids.index(latest[0].id) if latest and latest[0].id in ids else 0 :]
        # Parsing twenty records each second would take a tenth of a Pi's core.
        known = self._summaries = {
            _version(entry): self._summaries.get(_version(entry)) or summary(entry)
            for entry in entries
        }
        return [one | self.pictures(one["id"]) for one in known.values()]

    def pictures(self, record_id: str) -> dict[str, bool]:
        kept = "overlay" in self._desk.store.pictures(record_id)
        held = self._told_of
        return {"kept": kept, "overlay": kept or bool(held and held[1] and held[0].id == record_id)}

    def overlay(self, record_id: str) -> bytes | None:
        """Drawn only when asked for, so that a page nobody looks at costs nothing."""
        with self._drawing:
            if self._overlay and self._overlay[0] == record_id:
                return self._overlay[1]
            if kept := self._desk.store.pictures(record_id).get("overlay"):
                with contextlib.suppress(OSError):
                    return kept.read_bytes()
            for record, inspection in filter(None, (self._desk.latest, self._told_of)):
                if inspection and record_id in (record.id, "latest"):
                    self._overlay = (record.id, as_jpeg(draw_overlay(inspection)))
                    return self._overlay[1]
            return None


def _version(entry: Entry) -> tuple[str, int]:
    return entry.id, len(entry.overrulings_json)


def status_routes(desk: Desk) -> Blueprint:
    routes, recent = Blueprint("status", __name__), RecentFrames(desk)

    @routes.get("/state.json")
    def state() -> dict[str, Any]:
        given = {"role": g.role, "intake": desk.intake(), "max_picture_bytes": MAX_PICTURE_BYTES}
        given["revision"] = desk.store.revision
        return given | {"health": desk.health(), "recent": recent.summaries()}

    @routes.get("/overlay.jpg")
    def overlay() -> Response:
        picture = recent.overlay(request.args.get("id", "latest"))
        return Response(picture or abort(404, "There is no such picture."), mimetype="image/jpeg")

    @routes.get("/advice")
    def advice() -> dict[str, list[str]]:
        return {"sentences": desk.camera_advice()}

    @routes.get("/stations")
    def stations() -> dict[str, Any]:
        return {"stations": desk.stations()}

    @routes.get("/healthz")
    def healthz() -> tuple[dict[str, str], int]:
        state = desk.health()["state"]
        return {"state": state}, 503 if state in NOT_INSPECTING else 200

    @routes.get("/metrics")
    def metrics() -> Response:
        return Response(metrics_text(desk.health()), content_type=CONTENT_TYPE)

    return routes
