"""What the operator sends: serials, captures, pictures and overrulings."""

from __future__ import annotations

import contextlib
import json
import re
import shutil
import tempfile
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, request
from pydantic import ValidationError

from edge_app.config.serial import clean_serial
from edge_app.errors import ImageError
from edge_app.frame import Frame
from edge_app.results.rulings import RulingRequest
from edge_app.sources.capture.source import Shot
from edge_app.sources.decoding.decode import read_frames
from edge_app.station.screen.desk import Desk
from edge_app.station.screen.views import details

MAX_JSON_BYTES = 16_384
MAX_PICTURE_BYTES = 100_000_000
MAX_NAME_CHARS = 255


def input_routes(desk: Desk) -> Blueprint:
    routes = Blueprint("input", __name__)

    @routes.post("/serial")
    def enter_serial() -> dict[str, Any]:
        desk.enter_serial(_serial_in_body())
        return desk.intake()

    @routes.post("/capture")
    def capture() -> tuple[dict[str, str], int]:
        return {"id": desk.capture(_serial_in_body())}, 202

    @routes.post("/pictures")
    def inspect_picture() -> tuple[dict[str, str], int]:
        serial = _serial(request.args.get("serial"))
        # The name is only ever a record's source. Its ending tells the raw formats apart.
        name = re.split(r"[/\\]", request.args.get("name", ""))[-1][-MAX_NAME_CHARS:] or "picture"
        try:
            frame = _frame_in_body(name)
        except ImageError as error:
            desk.inspect(Shot(name, None, error=str(error)), serial)
            raise
        return {"id": desk.inspect(Shot(name, frame), serial)}, 201

    @routes.post("/records/<record_id>/overrulings")
    def overrule(record_id: str) -> dict[str, Any]:
        try:
            ruling = RulingRequest.model_validate(_json_in_body())
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            abort(400, f"The overruling is wrong: {': '.join([*map(str, first['loc']), cause])}.")
        entry = desk.overrule(record_id, ruling) or abort(404, "There is no such record.")
        return details(desk.store, entry)

    return routes


def _json_in_body() -> dict[str, Any]:
    if (request.content_length or 0) > MAX_JSON_BYTES:
        abort(413, f"The request is longer than {MAX_JSON_BYTES:,} bytes.")
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(content := json.loads(request.get_data() or b"{}"), dict):
            return content
    abort(400, "The request is not a JSON object.")


def _serial_in_body() -> str | None:
    content = _json_in_body()
    if content.keys() - {"serial"}:
        abort(400, 'The request has another key than "serial".')
    return _serial(content.get("serial"))


def _serial(given: object) -> str | None:
    try:
        return None if given is None else clean_serial(given)
    except ValueError as error:
        abort(400, f"The serial is wrong: {error}.")


def _frame_in_body(name: str) -> Frame:
    ending = re.search(r"\.[0-9A-Za-z]{1,8}\Z|\Z", name)
    try:
        with tempfile.NamedTemporaryFile(suffix=ending[0] if ending else "") as file:
            shutil.copyfileobj(request.stream, file)
            file.flush()
            frames = list(islice(read_frames(Path(file.name)), 2))
    except OSError as error:
        abort(507, f"The picture cannot be held: {error.strerror}.")
    if len(frames) != 1:
        raise ImageError("The file does not hold exactly one picture; use `elscan inspect` for it.")
    return replace(frames[0], source=name)
