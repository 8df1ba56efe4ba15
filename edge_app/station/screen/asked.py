"""What a request's address asks for."""

from __future__ import annotations

from flask import abort, request

MAX_TEXT_CHARS = 200


def asked_text(name: str) -> str | None:
    text = request.args.get(name, "").strip()
    if len(text) > MAX_TEXT_CHARS:
        abort(400, f"The {name} is longer than {MAX_TEXT_CHARS} characters.")
    return text or None


def asked_count(name: str) -> int:
    text = asked_text(name) or "0"
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        abort(400, f"The {name} is not a whole number.")
    return int(text)
