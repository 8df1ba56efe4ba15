"""Puts what stations publish into a collector's store, each message once."""

from __future__ import annotations

import hashlib
import json
import uuid
from collections.abc import Mapping
from typing import Any

from edge_app.config.grading import GradingConfig
from edge_app.record import Record
from edge_app.results.rulings import adopt_ruling
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.heard_table import RULED_HERE
from edge_app.station.mqtt.parts import slice_in, whole_message


class Intake:
    """Call it within a transaction. The collector passes over a message that makes it raise."""

    def __init__(self, store: Store, rules: GradingConfig) -> None:
        self._store, self._rules = store, rules

    def take(self, device: str, message: dict[str, Any]) -> None:
        """A record or a ruling, or a part of one."""
        if "part" in message:
            self._take_part(device, message["part"])
        elif message["device"] != device:
            raise ValueError("it names another device than its topic")
        elif "record" in message:
            self._take_ruling(message)
        else:
            self._take_record(message)

    def learn_rules(self, health: Mapping[str, Any]) -> None:
        """A record only names its rules. A ruling at the collector needs them in full."""
        if "judged_by" in health:
            setup = JudgedBy.model_validate(health["judged_by"])
            name = _setup_name(health["rules"]["sha256"], health["model_sha256"])
            self._store.job.set_fact(name, setup.model_dump_json())

    def setup_of(self, record: Record) -> JudgedBy | None:
        name = _setup_name(record.rules.sha256 if record.rules else "", record.model.sha256)
        text = self._store.job.fact(name)
        return JudgedBy.model_validate_json(text) if text else None

    def _take_part(self, device: str, part: Mapping[str, Any]) -> None:
        """Slices wait in the store, so that a restart of the collector loses none."""
        name = hashlib.sha256(f"{device}/{part['sha256']}".encode()).hexdigest()
        offset, data = slice_in(part)
        self._store.keep_heard(f"part/{name}/{offset}", str(len(data)), data)
        kept = self._store.heard(f"part/{name}/*")
        slices = [(int(topic.rpartition("/")[2]), data) for topic, data, _ in kept]
        if whole := whole_message(slices, part):
            self._store.forget_heard(f"part/{name}/*")
            self.take(device, json.loads(whole))

    def _take_record(self, message: dict[str, Any]) -> None:
        record = Record.from_dict(message)
        if str(uuid.UUID(record.id)) != record.id:  # It names a folder.
            raise ValueError("its id is no UUID")
        if not self._store.has_record(record.id):
            self._store.add(record, setup=self.setup_of(record))

    def _take_ruling(self, said: dict[str, Any]) -> None:
        if self._store.has_overruling(said["id"]):
            return
        self._take_record(said["record"])  # It may be from before the collector's time.
        entry = self._store.required_entry(said["record"]["id"])
        setup = self.setup_of(entry.judged)
        knows_all = not self._store.heard(RULED_HERE + entry.id)
        adopt_ruling(self._store, entry, said, setup.grading if setup else self._rules, knows_all)


def _setup_name(rules_sha256: str, model_sha256: str) -> str:
    return f"setup {rules_sha256} {model_sha256}"
