"""Sends a batch of records, for callers that have no store."""

from __future__ import annotations

import time
from collections.abc import Iterable

from edge_app.config.mqtt import MqttConfig
from edge_app.record import Record
from edge_app.station.mqtt.connection import BrokerError, Connection
from edge_app.station.mqtt.delivery import DEFERRED_PAUSE_S, WINDOW, Delivery
from edge_app.station.mqtt.parts import record_payload

MAX_FRUITLESS_ATTEMPTS = 15
"""Enough for a message to come to its trial, and so to be sent in parts."""


def publish_records(config: MqttConfig, records: Iterable[Record]) -> dict[str, str]:
    """Send records without a store. Returns the cause by id for each that was not acknowledged."""
    left = [
        (
            record.id,
            (
                config.topic(record.device, "result"),
                record_payload(record.to_json(), config.payload),
            ),
        )
        for record in records
    ]
    failed: dict[str, str] = {}
    problem = "The broker kept dropping the connection."
    with Connection(config) as connection:
        delivery = Delivery(connection)
        fruitless = 0
        while left and fruitless < MAX_FRUITLESS_ATTEMPTS:
            try:
                connection.require()
            except BrokerError as error:
                problem = str(error)
                break
            receipts = delivery.send([message for _, message in left[:WINDOW]])
            again = []
            for item, receipt in zip(left, receipts, strict=False):
                if receipt.outcome == "refused":
                    failed[item[0]] = f"A record for {item[1][0]} was refused: {receipt.reason}."
                elif not receipt.accepted:
                    again.append(item)
            if deferred := [one.reason for one in receipts if one.outcome == "deferred"]:
                problem = f"The records were not taken: {deferred[0]}."
                time.sleep(DEFERRED_PAUSE_S)
            is_stuck = len(again) == len(receipts) and receipts[0].outcome != "unfinished"
            fruitless = fruitless + 1 if is_stuck else 0
            left[: len(receipts)] = again
    return failed | {record_id: problem for record_id, _ in left}
