"""Sends messages in order, within the broker's size limit, and gives a receipt for each.

Many brokers do not announce that limit, or announce more than they take. They then hang up, refuse,
or say "quota exceeded", just as they do for other causes. So a message that keeps being turned away
is put to a trial: a part without data is sent, and then the message again. If the broker takes the
one and not the other, size is the cause, and the message goes in parts under a lower limit.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from concurrent import futures
from dataclasses import dataclass, field

from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.parts import empty_part, split
from edge_app.station.mqtt.session import CLOSE_TIMEOUT_S, Receipt, packet_bytes

log = logging.getLogger(__name__)

WINDOW = 10
"""Messages handed to the connection at once. It keeps to the broker's Receive Maximum."""
ANSWER_TIMEOUT_S = 120.0
DEFERRED_PAUSE_S = 1.0
HANG_UPS_BEFORE_TRIAL = 3
HANG_UPS_BEFORE_TRIAL_OF_PROVEN_SIZE = 10
"""The broker has taken as large a message on this topic, so a poor line is the likelier cause."""
DEFERRED_BEFORE_TRIAL_S = 5.0
"""Most rate quotas are per second, so a refusal that lasts this long is probably about size."""
TRIAL_SHRINKS_BY = 8
LEARNED_LIMIT_LASTS_S = 3600.0
"""Then whole messages are tried again, in case the broker's limit was raised."""

Outgoing = tuple[str, bytes]
"""A topic and a payload."""


@dataclass
class _Stalled:
    """What has happened so far to the first message in line."""

    message: Outgoing
    hang_ups: int = 0
    deferred_since: float = math.inf
    is_trial_due: bool = False
    taken_parts: set[bytes] = field(default_factory=set)


class Delivery:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stalled = _Stalled(("", b""))
        self._largest_taken: dict[str, int] = {}
        self._learned_bytes, self._learned_at = 0, -math.inf

    def send(self, messages: Sequence[Outgoing]) -> list[Receipt]:
        """Send the first few; one receipt for each of those.

        The caller offers again whatever was neither accepted nor refused. A message in parts is
        accepted when all its parts are.
        """
        first = messages[0]
        if self._stalled.message != first:
            self._stalled = _Stalled(first)
        packets = self._packets_left(first)
        if not packets:
            limit = self._limit_bytes()
            self._learned_at = -math.inf  # A limit that nothing fits may be a wrong guess.
            reason = f"even in parts it is too large for the broker's limit of {limit} bytes"
            return [Receipt("refused", reason)]
        if self._stalled.is_trial_due:
            return [self._trial(packets[0])]
        is_whole = packets == [first]
        batch = self._batch(messages) if is_whole else packets[: self._window()]
        started = time.monotonic()
        receipts = self._publish(batch)
        if not receipts[0].accepted:
            self._note_failure(batch[0], receipts[0], time.monotonic() - started)
        # A refusal may be for size alone, so it stands only after a trial.
        receipts = [Receipt("lost") if _needs_trial(one) else one for one in receipts]
        return receipts if is_whole else [self._receipt_of_parts(packets, receipts)]

    def _limit_bytes(self) -> int:
        limit = self._connection.max_packet_bytes
        is_fresh = time.monotonic() - self._learned_at < LEARNED_LIMIT_LASTS_S
        return min(limit, self._learned_bytes) if is_fresh else limit

    def _window(self) -> int:
        """After a hang-up, one at a time, to see which message causes it."""
        return 1 if self._stalled.hang_ups else WINDOW

    def _is_proven(self, packet: Outgoing) -> bool:
        return packet_bytes(*packet) <= self._largest_taken.get(packet[0], 0)

    def _packets_left(self, message: Outgoing) -> list[Outgoing]:
        topic, payload = message
        limit = self._limit_bytes()
        if packet_bytes(topic, payload) <= limit:
            return [message]
        parts = split(payload, limit - packet_bytes(topic, b""))
        return [(topic, part) for part in parts if part not in self._stalled.taken_parts]

    def _batch(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        """The messages to send together. One larger than any accepted so far ends the batch.

        If it proves too large, no later message has then overtaken it.
        """
        batch, limit = [messages[0]], self._limit_bytes()
        # A broker that defers one message for good must still get the others.
        may_overtake = time.monotonic() - self._stalled.deferred_since > DEFERRED_PAUSE_S * 2
        for message in messages[1 : self._window()]:
            if packet_bytes(*message) > limit or not (may_overtake or self._is_proven(batch[-1])):
                break
            batch.append(message)
        return batch

    def _publish(self, packets: Sequence[Outgoing]) -> list[Receipt]:
        answers = [self._connection.publish(topic, payload) for topic, payload in packets]
        if futures.wait(answers, ANSWER_TIMEOUT_S).not_done:
            self._connection.reconnect()
        receipts = [answer.result() if answer.done() else Receipt("lost") for answer in answers]
        for packet, receipt in zip(packets, receipts, strict=True):
            if receipt.accepted and not self._is_proven(packet):
                self._largest_taken[packet[0]] = packet_bytes(*packet)
        if receipts[0].accepted:
            self._stalled.hang_ups, self._stalled.deferred_since = 0, math.inf
        return receipts

    def _receipt_of_parts(self, left: list[Outgoing], receipts: list[Receipt]) -> Receipt:
        taken = [part for (_, part), one in zip(left, receipts, strict=False) if one.accepted]
        self._stalled.taken_parts.update(taken)
        if len(taken) < len(left):
            return next((one for one in receipts if not one.accepted), Receipt("unfinished"))
        self._stalled.taken_parts.clear()  # The same message may be sent again on purpose.
        return Receipt("accepted")

    def _note_failure(self, packet: Outgoing, receipt: Receipt, waited_s: float) -> None:
        stalled, now = self._stalled, time.monotonic()
        if self._connection.shared_id:  # No message is to blame.
            stalled.hang_ups = 0
        elif receipt.outcome == "deferred":
            stalled.deferred_since = min(stalled.deferred_since, now)
            stalled.is_trial_due = now - stalled.deferred_since >= DEFERRED_BEFORE_TRIAL_S
        # A dead line shows only after the keep-alive, and never for one size alone.
        elif receipt.outcome == "lost" and waited_s < 2 * CLOSE_TIMEOUT_S:
            stalled.hang_ups += 1
            proven = self._is_proven(packet)
            needed = HANG_UPS_BEFORE_TRIAL_OF_PROVEN_SIZE if proven else HANG_UPS_BEFORE_TRIAL
            stalled.is_trial_due = stalled.hang_ups >= needed
        else:
            stalled.is_trial_due = _needs_trial(receipt)

    def _trial(self, packet: Outgoing) -> Receipt:
        stalled = self._stalled
        topic, payload = stalled.message
        (small,) = self._publish([(topic, empty_part(payload, len(packet[1]) // TRIAL_SHRINKS_BY))])
        stalled.is_trial_due = small.outcome == "offline"
        if small.outcome == "lost" and stalled.hang_ups and not self._connection.shared_id:
            stalled.hang_ups = 0
            reason = "the broker hangs up on it each time, however small; check its access rules"
            return Receipt("refused", reason)
        if not small.accepted:
            stalled.deferred_since = math.inf
            return small
        (again,) = self._publish([packet])
        if again.accepted:
            is_whole = packet == stalled.message
            return again if is_whole else Receipt("unfinished")
        if again.outcome != "offline":
            self._lower_limit(packet)
        return Receipt("unfinished")

    def _lower_limit(self, too_large: Outgoing) -> None:
        """To the power of two below this size, or to the largest accepted size if that is more."""
        topic, size = too_large[0], packet_bytes(*too_large)
        if self._is_proven(too_large):  # The broker's limit has been lowered.
            del self._largest_taken[topic]
        lower = max(1 << (size - 1).bit_length() - 1, self._largest_taken.get(topic, 0))
        self._learned_bytes, self._learned_at = lower, time.monotonic()
        log.warning(
            "The broker takes no message of %d bytes, so those over %d go in parts. "
            "Set mqtt.max_packet_bytes to its limit.",
            size,
            lower,
        )


def _needs_trial(receipt: Receipt) -> bool:
    return receipt.outcome == "refused" and not receipt.denied
