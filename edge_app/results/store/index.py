"""The store's sightings as a table, so that lists and totals need not parse whole records.

It holds nothing of its own: a record whose number is in `unindexed` gets its rows made again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from edge_app.config.serial import serial_key
from edge_app.results.sighting import Sighting, damaged_sighting, sightings_of
from edge_app.results.store.entry import Entry
from edge_app.results.store.job import JobTables, from_json, to_json
from edge_app.results.store.sqlite_file import SqliteFile

BATCH = 100
END_OF_TIME = "9999"


class SightingIndex:
    def __init__(
        self, file: SqliteFile, job: JobTables, read: Callable[[int], Entry | None]
    ) -> None:
        self._file, self._job, self._read = file, job, read

    def write(self, entry: Entry) -> None:
        """Make this record's rows, in place of those that it had."""
        placements = self._job.placements(entry.seq) if self._job.kind == "survey" else None
        try:
            sightings = sightings_of(entry, placements)
            named = (entry.record.serial, *(module.serial for module in entry.record.modules))
        except (ValueError, LookupError, TypeError):
            sightings, named = [damaged_sighting(entry)], ()
        with self._file.transaction() as db:
            db.execute("DELETE FROM sightings WHERE seq = ?", (entry.seq,))
            db.executemany(f"INSERT INTO sightings VALUES (?{', ?' * 12})", map(_row, sightings))
            if self._file.is_writable:
                db.execute("DELETE FROM serials WHERE seq = ?", (entry.seq,))
                keys = {(serial_key(serial), entry.seq) for serial in named if serial}
                db.executemany("INSERT INTO serials VALUES (?, ?)", keys)

    def catch_up(self, since: str = "", until: str = END_OF_TIME) -> None:
        """Index what an older elscan stored in that time, and all that it overruled."""
        while self.catch_up_a_little(since, until):
            pass

    def catch_up_a_little(self, since: str = "", until: str = END_OF_TIME) -> bool:
        """The newest first, in one short transaction. False if nothing was left to do."""
        sql = """SELECT seq FROM unindexed WHERE inspected_at >= ? AND inspected_at < ?
            OR seq IN (SELECT record_seq FROM overrulings) ORDER BY seq DESC LIMIT ?"""
        if not (rows := self._file.query(sql, since, until, BATCH)):
            return False
        with self._file.transaction() as db:
            for (seq,) in rows:
                if entry := self._read(seq):
                    self.write(entry)
            db.executemany("DELETE FROM unindexed WHERE seq = ?", rows)
        return True

    def select(self, clause: str, *values: object) -> list[Sighting]:
        """`clause` is the SQL that follows WHERE."""
        rows = self._file.query(f"SELECT json FROM sightings WHERE {clause}", *values)
        return [from_json(Sighting, text) for (text,) in rows]

    def query(self, sql: str, *values: object) -> list[Any]:
        return self._file.query(sql, *values)


def _row(sighting: Sighting) -> tuple[object, ...]:
    address = sighting.placement.address
    words = (sighting.serial or sighting.frame_serial, address and address.label, sighting.source)
    return (
        sighting.seq,
        sighting.index or 0,
        sighting.inspected_at,
        serial_key(sighting.device),
        sighting.key,
        sighting.outcome,
        sighting.status == "no_module" and not sighting.serial,
        sighting.doubtful_cells if sighting.outcome != "retake" else 0,
        bool(sighting.rulings),
        address and address.row,
        address and address.position,
        "\n".join(serial_key(word) for word in words if word),
        to_json(sighting),
    )
