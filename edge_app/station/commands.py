"""What comes on the `command` topic, and what goes back on `command/reply`."""

from __future__ import annotations

import difflib
import json
from typing import Any

from edge_app.config.serial import clean_serial
from edge_app.frame import utc_now
from edge_app.record import timestamp
from edge_app.sources.capture.triggers import Request

SCHEMA = 1
MAX_COMMAND_BYTES = 4096
MAX_BRACKETS = 50
COMMANDS = ("capture", "serial")


class Command(Request):
    """A request whose sender listens on `command/reply`."""


def parse_command(payload: bytes) -> tuple[str, Command]:
    """The command's name, and its serial and extra keys. Raises ValueError with the cause."""
    fields = _object(payload)
    name = fields.pop("command", "capture")
    if name not in COMMANDS:
        raise ValueError(f"the commands are {' and '.join(COMMANDS)}")
    if "serial" not in fields:
        # Taken for a field of its own, a mistyped key would lose the serial without a word.
        for key in fields:
            if difflib.SequenceMatcher(None, key.casefold(), "serial").ratio() > 0.8:
                raise ValueError(f"it has the key {key!r}; did you mean serial?")
    serial = None
    if fields.pop("serial", None) is not None:
        # A number stays as it was written, so that a long serial keeps all its digits.
        serial = clean_serial(json.loads(payload, parse_int=str, parse_float=str)["serial"])
    return name, Command(serial, fields or None)


def reply(device: str, request: Request, state: str, reason: str | None = None) -> str:
    """`state` is capturing, waiting, refused or dropped."""
    answer: dict[str, Any] = {"schema": SCHEMA, "device": device, "time": timestamp(utc_now())}
    answer |= {"accepted": reason is None, "state": state, "reason": reason}
    answer |= {"serial": request.serial, "extra": request.extra}
    answer["record_id"] = None if state == "refused" else request.record_id
    return json.dumps(answer, separators=(",", ":"))


def as_far_as_read(payload: bytes) -> Request:
    """A refused command's serial and extra keys, so that its sender recognises the reply."""
    try:
        fields = _object(payload)
    except ValueError:
        return Request()
    serial = fields.pop("serial", None)
    fields.pop("command", None)
    return Request(serial if isinstance(serial, str) else None, fields or None)


def _object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_COMMAND_BYTES:
        raise ValueError(f"it is longer than {MAX_COMMAND_BYTES} bytes")
    if payload.count(b"{") + payload.count(b"[") > MAX_BRACKETS:
        raise ValueError(f"it holds more than {MAX_BRACKETS} lists and objects")
    try:
        content = json.loads(payload.strip() or b"{}")
        json.dumps(content, allow_nan=False)  # A record must stay valid JSON.
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise ValueError('it is neither empty nor JSON such as {"serial": "A123"}')
    return content
