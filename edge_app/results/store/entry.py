"""A stored record, with what the store knows about it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pydantic import BaseModel, ConfigDict

from edge_app.config.grading import GradingConfig
from edge_app.config.serial import serial_key
from edge_app.record import Record

RulingMessage = dict[str, Any]
"""A ruling as it is published; docs/mqtt.md has its keys."""


class JudgedBy(BaseModel):
    """What a record was judged by, besides the model that it names."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    grading: GradingConfig
    licence: str | None = None


@dataclass(frozen=True, eq=False)
class Entry:
    """A record and its rulings. Their JSON is parsed only when it is asked for."""

    seq: int
    id: str
    inspected_at: str
    judged_json: str
    setup_json: str | None
    overrulings_json: Sequence[str]
    parsed: Record | None = None
    """`judged_json`, where it is at hand as a record."""

    @property
    def is_sound(self) -> bool:
        """A cheap test for damage: a worn card leaves zeros or noise, which are not printable."""
        texts = (self.judged_json, *self.overrulings_json)
        return all(isinstance(text, str) and is_whole_json(text) for text in texts)

    @cached_property
    def judged(self) -> Record:
        """The record before any ruling."""
        return self.parsed or Record.from_json(self.judged_json)

    @cached_property
    def record(self) -> Record:
        """As it stands after all overrulings."""
        if not self.overrulings_json:
            return self.judged
        return Record.from_dict(json.loads(self.overrulings_json[-1])["record"])

    @cached_property
    def overrulings(self) -> list[RulingMessage]:
        """As they were published, oldest first, but without their records."""
        messages = map(json.loads, self.overrulings_json)
        return [{key: value for key, value in one.items() if key != "record"} for one in messages]

    @cached_property
    def rulings_in_force(self) -> list[RulingMessage]:
        return in_force(self.overrulings)

    def with_ruling(self, message_json: str) -> Entry:
        return replace(
            self, overrulings_json=(*self.overrulings_json, message_json), parsed=self.judged
        )

    @cached_property
    def setup(self) -> JudgedBy | None:
        """None for the records of format 1."""
        return JudgedBy.model_validate_json(self.setup_json) if self.setup_json else None

    def index_of(self, serial: str) -> int | None:
        """Which of the modules has this serial, if one has it for certain."""
        named = (self.record.module_serial(index) for index in range(len(self.record.modules)))
        keys = [serial_key(one or "") for one in named]
        return keys.index(serial_key(serial)) if serial_key(serial) in keys else None


def is_whole_json(text: str) -> bool:
    return text.isascii() and text.isprintable() and text.startswith("{") and text.endswith("}")


def decision_id(message: RulingMessage) -> str:
    """The same for a ruling and for its copies on later records of its picture."""
    return message.get("carried_from") or message["id"]


def in_force(messages: Sequence[RulingMessage]) -> list[RulingMessage]:
    """Without the withdrawals, and without what they withdrew."""
    withdrawn = {message.get("withdraws") for message in messages}
    return [m for m in messages if not m.get("withdraws") and decision_id(m) not in withdrawn]
