"""The forms of a message: whole, as a summary, or in parts where it is too large for the broker.

A part is the message's summary with one more key, `part`, which holds a slice of the whole
message's zlib stream. It travels on the message's own topic, so access rules need no change, and a
subscriber that knows nothing of parts files the first as a summary and drops the rest by their id.
Slices are placed by their offset, so parts that were cut to different limits fit together.
"""

from __future__ import annotations

import base64
import hashlib
import json
import operator
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

PART_VERSION = 1
MIN_SLICE_BYTES = 96
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_UNFINISHED = 1000

Slice = tuple[int, bytes]
"""An offset, and the bytes that belong there."""


def record_payload(message_json: str, form: str) -> bytes:
    """A record, or a message that holds one under `record`; as a summary, without its cells."""
    return message_json.encode() if form == "full" else _encoded(_summary(message_json))


def split(payload: bytes, limit_bytes: int) -> list[bytes]:
    """Parts of at most this size; none if not even the record's own keys fit."""
    stream, cover = zlib.compress(payload), _cover(payload, limit_bytes // 2)
    # Base64 makes 4 characters of 3 bytes.
    size = (limit_bytes - len(_part(cover, payload, stream, len(stream), 0))) // 4 * 3
    if size < MIN_SLICE_BYTES:
        return []
    return [_part(cover, payload, stream, at, size) for at in range(0, len(stream), size)]


def empty_part(payload: bytes, room_bytes: int) -> bytes:
    """A part with no data, to learn whether size is what a broker objects to."""
    return _part(_cover(payload, room_bytes), payload, zlib.compress(payload), 0, 0)


class Assembler:
    """Puts messages together again, from parts in any order and with any repeats.

    Unfinished messages are kept in memory. A subscriber that must outlast its own restarts stores
    each part before it acknowledges it, and adds the stored parts again when it starts.
    """

    def __init__(self) -> None:
        self._slices: dict[str, set[Slice]] = {}

    def add(self, payload: bytes) -> bytes | None:
        """The whole message once this completes it, else None. One that is no part comes back.

        Raises ValueError for a payload that is not JSON, and for damaged parts.
        """
        try:
            part = json.loads(payload).get("part")
            return payload if part is None else self._add(part)
        except (AttributeError, KeyError, TypeError, RecursionError) as error:
            raise ValueError(f"the message or its part is damaged: {error!r}") from None

    def _add(self, part: dict[str, Any]) -> bytes | None:
        checksum, piece = part["sha256"], slice_in(part)
        slices = self._slices.pop(checksum, set()) | {piece}
        if (whole := whole_message(slices, part)) is None:
            self._slices[checksum] = slices
            if len(self._slices) > MAX_UNFINISHED:
                del self._slices[next(iter(self._slices))]  # the one that has waited longest
        return whole


def slice_in(part: Mapping[str, Any]) -> Slice:
    """The checked slice under a message's key `part`."""
    if part["version"] != PART_VERSION:
        raise ValueError(f"parts of version {part['version']!r} need a newer elscan")
    offset, data = part["offset"], base64.b64decode(part["data"], validate=True)
    if not 0 <= offset <= offset + len(data) <= part["total"] <= MAX_MESSAGE_BYTES:
        raise ValueError("the part lies outside its message")
    return operator.index(offset), data


def joined(slices: Iterable[Slice]) -> bytes:
    """The bytes from offset 0 up to the first gap. Slices may overlap and come in any order."""
    content = bytearray()
    for offset, data in sorted(slices):
        if offset <= len(content):
            content += data[len(content) - offset :]
    return bytes(content)


def whole_message(slices: Iterable[Slice], part: Mapping[str, Any]) -> bytes | None:
    """The message that `part` belongs to; None while slices are missing."""
    if len(stream := joined(slices)) < part["total"]:
        return None
    try:
        whole = zlib.decompressobj().decompress(stream, MAX_MESSAGE_BYTES)
    except zlib.error as error:
        raise ValueError(f"the parts are damaged: {error}") from None
    if hashlib.sha256(whole).hexdigest() != part["sha256"]:
        raise ValueError("the parts do not match their checksum")
    return whole


def _summary(message_json: str | bytes) -> dict[str, Any]:
    message = json.loads(message_json)
    record = message.get("record", message)
    if not record.get("summary"):
        record["summary"] = True
        for module in record["modules"]:
            cells, module["cells"] = module["cells"], []
            module["defective_cells"] = sum(cell["defective"] for cell in cells)
            module["review_cells"] = sum(cell["review"] for cell in cells)
    return message


def _cover(payload: bytes, room_bytes: int) -> dict[str, Any]:
    """What a part shows of its message: the summary, without modules if they need more room."""
    cover = _summary(payload)
    if len(_encoded(cover)) > room_bytes:
        cover.get("record", cover)["modules"] = []
    return cover


def _part(cover: dict[str, Any], whole: bytes, stream: bytes, offset: int, size: int) -> bytes:
    part = {
        "version": PART_VERSION,
        "sha256": hashlib.sha256(whole).hexdigest(),
        "total": len(stream),
        "offset": offset,
        "data": base64.b64encode(stream[offset : offset + size]).decode(),
    }
    return _encoded(cover | {"part": part})


def _encoded(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode()
