"""Sends messages in order, a window at a time, and gives a receipt for each."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from concurrent import futures

from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.session import CLOSE_TIMEOUT_S, Receipt

WINDOW = 10
"""Messages on the wire at once; brokers commonly allow 10 or 20."""
ANSWER_TIMEOUT_S = 120.0
HANG_UPS_TO_REFUSE = 3
DEFERRED_PAUSE_S = 1.0


def record_payload(message_json: str, form: str) -> bytes:
    """A record, or a message that holds one under `record`; as a summary, without its cells."""
    if form == "full":
        return message_json.encode()
    message = json.loads(message_json)
    record = message.get("record", message)
    record["summary"] = True
    for module in record["modules"]:
        cells, module["cells"] = module["cells"], []
        module["defective_cells"] = sum(cell["defective"] for cell in cells)
        module["review_cells"] = sum(cell["review"] for cell in cells)
    return json.dumps(message, separators=(",", ":")).encode()


class Delivery:
    """Singles out a message that makes the broker hang up.

    A broker that does not announce its size limit just closes the connection. Sending such a
    message for ever would block all that follow it.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._one_at_a_time = False
        self._hang_ups = 0
        self._largest_accepted = 0

    def send(self, messages: Sequence[tuple[str, bytes]]) -> list[Receipt]:
        """Send the first few of these (topic, payload) pairs; one receipt for each of those."""
        batch = messages[: 1 if self._one_at_a_time else WINDOW]
        started = time.monotonic()
        answers = [self._connection.publish(name, payload) for name, payload in batch]
        if futures.wait(answers, ANSWER_TIMEOUT_S).not_done:
            self._connection.reconnect()
        receipts = [answer.result() if answer.done() else Receipt("lost") for answer in answers]
        for (_, payload), receipt in zip(batch, receipts, strict=True):
            if receipt.accepted:
                self._largest_accepted = max(self._largest_accepted, len(payload))
        outcomes = {receipt.outcome for receipt in receipts}
        if "deferred" in outcomes or self._connection.shared_id:
            self._one_at_a_time, self._hang_ups = False, 0  # No message is to blame.
            return receipts
        if "lost" not in outcomes:
            if "offline" not in outcomes:
                self._one_at_a_time, self._hang_ups = False, 0
            return receipts
        self._one_at_a_time = True
        size = len(batch[0][1])
        # A dead line shows only after the keep-alive, and never for one size alone.
        prompt = time.monotonic() - started < 2 * CLOSE_TIMEOUT_S
        self._hang_ups += len(batch) == 1 and prompt and size > self._largest_accepted
        if self._hang_ups < HANG_UPS_TO_REFUSE:
            return receipts
        self._hang_ups = 0
        reason = f"the broker hangs up on it each time; its {size} bytes are probably too large"
        return [Receipt("refused", reason)]
