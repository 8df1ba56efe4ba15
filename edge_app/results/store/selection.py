"""Which of a store's records go into a report, and what that leaves out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from edge_app.config.serial import serial_key
from edge_app.errors import ConfigError
from edge_app.record import timestamp
from edge_app.results.explain import counted, listed_names
from edge_app.results.sighting import Sighting
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.sources.capture.files import scan_images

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

    def sightings(self, store: Store) -> list[Sighting]:
        """In the order of storing, with what was ruled on these serials at any earlier time."""
        store.index.catch_up(self.since, self.until)
        chosen, values = "inspected_at >= ? AND inspected_at < ?", [self.since, self.until]
        if self.serial is not None:
            chosen, values = f"key = ? AND {chosen}", [serial_key(self.serial), *values]
        ruled = f"""SELECT rowid FROM sightings WHERE is_ruled AND +inspected_at < ?
            AND key IN (SELECT key FROM sightings WHERE {chosen})"""
        either = f"{chosen} OR rowid IN ({ruled}) ORDER BY +seq, module"
        return store.index.select(either, *values, self.since, *values)

    def warnings(self, store: Store) -> list[str]:
        """A sentence for each kind of result that belongs among the entries, and is missing."""
        sentences = self._clock_warning(store)
        pruned, failed = store.count_pruned(self.since, self.until)
        if pruned:
            of_them = f"; {failed:,} of them had failed" * bool(failed)
            sentences.append(
                f"Left out: {counted(pruned, 'record')} deleted to keep within "
                f"storage.records_mb{of_them}."
            )
        if waiting := count_backlog(store):
            sentences.append(
                f"Left out: {counted(waiting, 'picture')} that the station has not inspected yet."
            )
        return sentences

    def _clock_warning(self, store: Store) -> list[str]:
        """Warns of records that are dated before `since`, although they were stored after it."""
        sql = """SELECT 1 FROM inspections WHERE +inspected_at < ?
            AND seq > (SELECT min(+seq) FROM inspections WHERE inspected_at >= ?) LIMIT 1"""
        if not (self.since and store.index.query(sql, self.since, self.since)):
            return []
        store.index.catch_up()
        first_of_device = """SELECT device, min(seq) FROM sightings
            WHERE inspected_at >= ? AND inspected_at < ? GROUP BY device"""
        misdated = [
            sighting
            for device, seq in store.index.query(first_of_device, self.since, self.until)
            for sighting in store.index.select(
                "device = ? AND seq > ? AND inspected_at < ?", device, seq, self.since
            )
        ]
        if not misdated:
            return []
        records = counted(len({one.seq for one in misdated}), "record")
        failed = [sighting.name for sighting in misdated if sighting.outcome == "fail"]
        return [
            f"The clock went back: {records} stored later "
            f"but dated before {self.since} are left out."
            + f" {len(failed):,} of them failed: {listed_names(failed)}." * bool(failed)
            + " Choose an earlier start to count them."
        ]

    def left_out(self, store: Store) -> tuple[str, ...]:
        """A sentence for each kind of record that was not asked for."""
        earlier, later = store.count_inspected(until=self.since), store.count_inspected(self.until)
        others = 0
        if self.serial is not None:
            within = store.count_inspected(self.since, self.until)
            others = within - sum(1 for _ in self.entries(store))
        counts = (
            (earlier, f"inspected before {self.since}"),
            (later, f"inspected from {self.until} on"),
            (others, "of other serials, or of none"),
        )
        return tuple(f"Left out: {counted(n, 'record')} {which}." for n, which in counts if n)


def count_backlog(store: Store) -> int:
    """Pictures in the folder that a station watches, which it has not finished."""
    watched = store.job.info().input_path if store.job.kind == "station" else None
    if watched is None:
        return 0
    own = store.folder.resolve() / "pictures"
    waiting = 0
    for name, status in scan_images(Path(watched)):
        if status and not Path(watched, name).is_relative_to(own):
            known = store.bookmark(name)
            waiting += not (
                known and known.finished and known.stamp.startswith(f"{status.st_size}:")
            )
    return waiting


def _stamp(text: str) -> str:
    return timestamp(parse_moment(text)).zfill(len("2026-06-01T06:00:00Z"))
