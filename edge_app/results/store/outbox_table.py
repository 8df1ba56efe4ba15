"""The part of a store that knows which records and rulings have yet to be sent."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_app.config.serial import serial_key
from edge_app.errors import ConfigError
from edge_app.results.store.heard_table import RULED_HERE
from edge_app.results.store.sqlite_file import SqliteFile

_BATCH = 50
_UNSENT = """
SELECT seq, coalesce(r.id, o.id), coalesce(r.device, o.device), coalesce(r.json, o.json), refusal,
    CASE WHEN r.id IS NULL THEN 'overruling' ELSE 'result' END
FROM outbox LEFT JOIN records AS r USING (seq) LEFT JOIN overrulings AS o USING (seq)"""

_RECORDS_OF_HOUR = "SELECT seq FROM inspections WHERE inspected_at BETWEEN ?1 AND ?1 || '~'"
_OF_HOUR = f"""{_RECORDS_OF_HOUR}
UNION ALL SELECT seq FROM overrulings WHERE record_seq IN ({_RECORDS_OF_HOUR})"""


@dataclass(frozen=True)
class Unsent:
    seq: int
    id: str
    device: str
    json: str
    refusal: str | None
    topic: str
    """`result` or `overruling`."""


class OutboxTable:
    folder: Path
    _file: SqliteFile

    def waiting(self, count: int, after_seq: int = 0) -> list[Unsent]:
        return self._unsent("refusal IS NULL", after_seq, count)

    def set_aside(self) -> Iterator[Unsent]:
        seq = 0
        while batch := self._unsent("+refusal IS NOT NULL", seq, _BATCH):
            yield from batch
            seq = batch[-1].seq

    def outbox_counts(self) -> tuple[int, int]:
        """How many messages wait, and how many are set aside."""
        ((total, refused),) = self._file.query("SELECT count(*), count(refusal) FROM outbox")
        return total - refused, refused

    def last_refusal(self) -> str | None:
        sql = "SELECT refusal, max(seq) FROM outbox WHERE refusal IS NOT NULL"
        return self._file.query(sql)[0][0]

    def settle(self, refusal_by_seq: Mapping[int, str | None]) -> None:
        """Mark messages as sent (None), or set them aside with the cause."""
        with self._file.transaction() as db:
            for seq, refusal in refusal_by_seq.items():
                if refusal is None:
                    db.execute("DELETE FROM outbox WHERE seq = ?", (seq,))
                else:
                    db.execute("UPDATE outbox SET refusal = ? WHERE seq = ?", (refusal, seq))

    def sent_by_hour(self, hours: int) -> dict[str, int]:
        """For the last hours with a record: their records that are sent, with their rulings."""
        last = "SELECT substr(max(inspected_at), 1, 13) FROM inspections WHERE inspected_at < ?"
        found: dict[str, int] = {}
        hour = "~"
        while len(found) < hours and (hour := self._file.query(last, hour)[0][0]):
            sql = f"SELECT count(*) FROM ({_OF_HOUR}) WHERE seq NOT IN (SELECT seq FROM outbox)"
            found[hour] = self._file.query(sql, hour)[0][0]
        return found

    def count_of_hour(self, hour: str, device: str) -> int:
        """How many a collector has of the messages that the device's `sent_by_hour` counts."""
        sql = """WITH own AS (SELECT DISTINCT seq FROM sightings INDEXED BY sightings_by_time
                WHERE inspected_at BETWEEN ?1 AND ?1 || '~' AND device = ?2)
            SELECT (SELECT count(*) FROM own)
                + (SELECT count(*) FROM overrulings WHERE record_seq IN own
                    AND id NOT IN (SELECT piece FROM heard WHERE topic GLOB ?3))"""
        return self._file.query(sql, hour, serial_key(device), f"{RULED_HERE}*")[0][0]

    def messages_of_hour(self, hour: str) -> Iterator[str]:
        own = "SELECT json FROM records WHERE seq = ?1 UNION ALL "
        own += "SELECT json FROM overrulings WHERE seq = ?1"
        for (seq,) in self._file.query(f"{_OF_HOUR} ORDER BY 1", hour):
            yield from (text for (text,) in self._file.query(own, seq))

    def resend(self, ids: Sequence[str] = (), since: float | None = None) -> int:
        """Put messages back in line: these, or those stored since a time, or all set aside."""
        queue = "INSERT OR REPLACE INTO outbox (seq) SELECT seq FROM records WHERE {0} "
        queue += "UNION SELECT seq FROM overrulings WHERE {0}"
        with self._file.transaction() as db:
            if not ids and since is None:
                return db.execute(
                    "UPDATE outbox SET refusal = NULL WHERE refusal NOT NULL"
                ).rowcount
            for one in ids:
                if not db.execute(queue.format("id = ?"), (one, one)).rowcount:
                    raise ConfigError(f"The store {self.folder} has no record {one}.")
            recent = db.execute(queue.format("stored_at >= ?"), (since, since)).rowcount
            return len(set(ids)) + recent

    def _unsent(self, condition: str, after_seq: int, count: int) -> list[Unsent]:
        sql = f"{_UNSENT} WHERE {condition} AND seq > ? ORDER BY seq LIMIT ?"
        return [Unsent(*row) for row in self._file.query(sql, after_seq, count)]
