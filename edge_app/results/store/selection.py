"""Which of a store's records go into a report, and what that leaves out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from edge_app.errors import ConfigError
from edge_app.record import timestamp
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry

SECONDS_PER_UNIT = {"m": 60, "h": 3600, "d": 86_400}
MAX_OF_ONE_SERIAL = 1000


def parse_moment(text: str) -> datetime:
    """A date and time, local unless it names a zone; or `8h` for eight hours ago."""
    try:
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([mhd])", text.strip()):
            seconds = float(ago[1]) * SECONDS_PER_UNIT[ago[2]]
            return datetime.now(timezone.utc) - timedelta(seconds=seconds)
        moment = datetime.fromisoformat(re.sub(r"[Zz]$", "+00:00", text.strip()))
        return moment.astimezone(timezone.utc)
    except (ValueError, OverflowError):
        raise ConfigError(
            f"{text!r} is neither a time such as 2026-06-01T06:00 nor an age such as 8h"
        ) from None


@dataclass(frozen=True)
class Selection:
    """By the time of inspection, since a camera's clock may be anything."""

    since: str = ""
    until: str = "9999"
    """Timestamps; the second is the first moment that is left out."""
    serial: str | None = None

    @staticmethod
    def parse(since: str | None, until: str | None, serial: str | None = None) -> Selection:
        start = _stamp(since) if since else Selection.since
        end = _stamp(until) if until else Selection.until
        if start >= end:
            raise ConfigError("--since must be earlier than --until")
        return Selection(start, end, serial)

    def entries(self, store: Store) -> Iterator[Entry]:
        """Oldest first."""
        if self.serial is None:
            return store.entries(self.since, self.until)
        named = reversed(store.with_serial(self.serial, MAX_OF_ONE_SERIAL))
        return (entry for entry in named if self.since <= entry.inspected_at < self.until)

    def left_out(self, store: Store) -> tuple[str, ...]:
        """A sentence for each kind of record that is not among the entries."""
        earlier, later = store.count_inspected(until=self.since), store.count_inspected(self.until)
        others = 0
        if self.serial is not None:
            within = store.count_inspected(self.since, self.until)
            others = within - sum(1 for _ in self.entries(store))
        counts = (
            (earlier, f"inspected before {self.since}"),
            (later, f"inspected from {self.until} on"),
            (others, "of other serials, or of none"),
            (0 if earlier else store.count_pruned(), "deleted to keep within storage.records_mb"),
        )
        return tuple(
            f"Left out: {count:,} record{'s' * (count != 1)} {which}."
            for count, which in counts
            if count
        )


def _stamp(text: str) -> str:
    return timestamp(parse_moment(text)).zfill(len("2026-06-01T06:00:00Z"))
