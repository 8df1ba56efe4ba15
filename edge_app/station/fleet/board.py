"""The operator's view of a fleet: what its devices last said, and a way to push to them."""

from __future__ import annotations

import contextlib
import json
import time
from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from paho.mqtt.client import topic_matches_sub

from edge_app.config.mqtt import MqttConfig
from edge_app.config.pushed import DeviceState, Parcel, Push, differences, read_push, unread_id
from edge_app.errors import ConfigError
from edge_app.station.fleet.parcel import PIECE_BYTES, piece_topic
from edge_app.station.fleet.plan import Target
from edge_app.station.mqtt.connection import BrokerError, Connection
from edge_app.station.mqtt.session import OFFLINE, ONLINE, Message, Receipt

ANSWER_TIMEOUT_S = 30
SILENCE_S = 5.0
"""A device that is online says `trying` within this time, if it takes pushes at all."""
STEP_S = 0.1
MAX_NAMED = 10
RETAINED = ("status", "health", "config", "config/state")
# AWS IoT allows a connection 50 subscriptions, and sends retained messages after it confirms them.
TOPICS_AT_ONCE = 40
RETAINED_WAIT_S = 1.0


@dataclass(frozen=True)
class DeviceReport:
    device: str
    status: str
    """online, offline, or unknown for a device that the broker has not heard from."""
    config: str
    """applied, differs, waiting, trying, refused, rolled_back or local."""
    revision: str | None
    reason: str | None
    health: dict[str, Any] | None

    @property
    def is_well(self) -> bool:
        """Online, without a problem, and running the fleet's file or its own."""
        is_healthy = (self.health or {}).get("state") == "ok"
        return self.status == ONLINE and is_healthy and self.config in ("applied", "local")


class Board:
    """A context manager, connected to the broker of each target."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self._targets = targets
        self._heard: dict[str, bytes] = {}
        self._count = 0
        self._sent: set[tuple[MqttConfig, Parcel]] = set()
        self._connections: dict[MqttConfig, Connection] = {}

    def __enter__(self) -> Board:
        with contextlib.ExitStack() as stack:
            for broker in dict.fromkeys(target.broker for target in self._targets):
                self._connections[broker] = stack.enter_context(Connection(broker))
                self._listen(broker)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def with_model_sent(self, target: Target) -> Target:
        """Publish the target's model as retained pieces; but none for a device before 0.3."""
        parcel, state = target.push.parcel, self._state(target)
        if parcel and not (state and state.in_force):
            return replace(target, push=target.push.model_copy(update={"parcel": None}))
        if parcel and target.model and not parcel.url and (target.broker, parcel) not in self._sent:
            for at in range(0, parcel.size, PIECE_BYTES):
                name = piece_topic(target.broker, parcel, at)
                piece = target.model[at : at + PIECE_BYTES]
                _require(self._connections[target.broker].publish(name, piece, True), "The model")
            self._sent.add((target.broker, parcel))
        return target

    def push(self, targets: Sequence[Target], wait_s: float) -> None:
        """Leave each device's push with its broker, and wait for the verdicts."""
        before = self._parcels()
        for target in targets:
            name, payload = target.topic("config"), target.push.payload()
            sent = self._connections[target.broker].publish(name, payload, retain=True)
            _require(sent, f"The push to {name}")
            self._heard[name] = payload
        for broker, parcel in before - self._parcels():  # No push names these any more.
            for at in range(0, parcel.size, PIECE_BYTES):
                self._connections[broker].publish(piece_topic(broker, parcel, at), b"", True)
        started = time.monotonic()
        while (waited_s := time.monotonic() - started) < wait_s:
            if all(self._is_settled(target, waited_s) for target in targets):
                break
            time.sleep(STEP_S)

    def reports(self) -> list[DeviceReport]:
        return [self._report(target) for target in self._targets]

    def _parcels(self) -> set[tuple[MqttConfig, Parcel]]:
        found = set()
        for broker, (topic, payload) in product(self._connections, list(self._heard.items())):
            if topic_matches_sub(broker.topic("+", "config"), topic):
                with contextlib.suppress(ConfigError):
                    if (parcel := read_push(payload).parcel) and not parcel.url:
                        found.add((broker, parcel))
        return found

    def _state(self, target: Target) -> DeviceState | None:
        with contextlib.suppress(ValueError):
            return DeviceState.model_validate_json(
                self._heard.get(target.topic("config/state"), b"")
            )
        return None

    def _listen(self, broker: MqttConfig) -> None:
        connection = self._connections[broker]
        connection.require()
        at_start = self._count
        for name in RETAINED:
            _require(connection.subscribe(broker.topic("+", name), self._hear), "The subscription")
        # MQTT does not mark the last retained message: ask until a round trip brings no more.
        for _ in range(len(self._targets) + 10):
            before = self._count
            _require(
                connection.subscribe(broker.topic("+", "config/none"), self._hear),
                "The subscription",
            )
            if self._count == before:
                break
        if self._count == at_start:  # AWS IoT sends no retained messages to wildcards.
            devices = [target.device for target in self._targets if target.broker == broker]
            topics = [broker.topic(device, name) for device in devices for name in RETAINED]
            for start in range(0, len(topics), TOPICS_AT_ONCE):
                connection.ask_for_retained(topics[start : start + TOPICS_AT_ONCE], RETAINED_WAIT_S)

    def _hear(self, message: Message) -> None:
        self._heard[message.topic] = message.payload
        self._count += message.retained

    def _is_settled(self, target: Target, waited_s: float) -> bool:
        report = self._report(target)
        if report.config == "waiting":
            takes_pushes = self._heard.get(target.broker.topic(target.device, "config/state"))
            return waited_s > SILENCE_S and not (takes_pushes and report.status == ONLINE)
        return report.config != "trying"

    def _report(self, target: Target) -> DeviceReport:
        def heard(name: str) -> bytes:
            return self._heard.get(target.broker.topic(target.device, name), b"")

        status = heard("status").decode(errors="replace")
        state, health, sent = self._state(target), None, None
        # Whatever a device or another client wrote there must not hide the other devices.
        with contextlib.suppress(ValueError, RecursionError):
            health = json.loads(heard("health"))
        with contextlib.suppress(ConfigError):
            sent = read_push(heard("config"))
        config, reason = _compare(target, sent, state, status == ONLINE, heard("config"))
        return DeviceReport(
            device=target.device,
            status=status if status in (ONLINE, OFFLINE) else "unknown",
            config=config,
            revision=state.revision if state else None,
            reason=reason,
            health=health if isinstance(health, dict) else None,
        )


def _compare(
    target: Target, sent: Push | None, state: DeviceState | None, online: bool, payload: bytes
) -> tuple[str, str | None]:
    """How a device stands to the fleet's file, and why."""
    last = state.last_push if state else None
    if sent and not (last and last.id in (sent.id, unread_id(payload))):
        if not online:
            return "waiting", "The broker keeps the push until the device connects."
        return (
            "waiting",
            None if state else "It does not answer; is remote.enabled in its own file?",
        )
    if last and last.outcome != "applied":
        return last.outcome, last.reason
    if state is None or state.revision is None:
        return "local", None
    is_pushed = state.revision == target.push.revision
    if not (is_pushed or state.settings):
        return "local", None
    named = "; ".join(_differences(target, state)[:MAX_NAMED])
    if not is_pushed and (named or not (state.in_force and target.wanted)):
        changed = "The file has changed since the last push"
        return "differs", f"{changed}: {named}." if named else f"{changed}."
    if named:
        return (
            "differs",
            f"{named}. That is from the device's own file; `fleet push --all` ends it.",
        )
    return "applied", None if state.in_force else "Its release does not tell of its other settings."


def _differences(target: Target, state: DeviceState) -> list[str]:
    if not (state.in_force and target.wanted):
        return []
    found = list(differences(state.in_force, target.wanted))
    if sha256 := target.push.bundle_sha256:  # Then it does not matter where the bundle lies.
        found = [words for words in found if not words.startswith("model.path ")]
        found += ["it runs another bundle than the file's"] * (state.bundle_sha256 != sha256)
    return found


def _require(answer: futures.Future[Receipt], what: str) -> None:
    try:
        receipt = answer.result(ANSWER_TIMEOUT_S)
    except futures.TimeoutError:
        raise BrokerError(f"{what} got no answer from the broker.") from None
    if not receipt.accepted:
        raise BrokerError(f"{what} failed: {(receipt.reason or receipt.outcome).rstrip('.')}.")
