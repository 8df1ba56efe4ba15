"""The store: records and rulings in SQLite, and their pictures in a folder beside it."""

from __future__ import annotations

import json
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from edge_app.config.serial import serial_key
from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.record import Record, timestamp
from edge_app.results.findings import Placement
from edge_app.results.sighting import Sighting, damaged_sighting
from edge_app.results.store.bookmark_table import BookmarkTable
from edge_app.results.store.entry import Entry, JudgedBy, RulingMessage
from edge_app.results.store.heard_table import HeardTable
from edge_app.results.store.index import SightingIndex
from edge_app.results.store.job import JobTables, to_json
from edge_app.results.store.outbox_table import OutboxTable
from edge_app.results.store.picture_files import PictureFolder, is_essential
from edge_app.results.store.salvage import damage_note
from edge_app.results.store.sqlite_file import DATABASE, MB, Mode, SqliteFile, StoreError
from edge_app.sources.capture.progress import Bookmark

PRIVATE = ".elscan"
"""In the `--out` of a survey or of `inspect`, the folder that holds the store."""
DETACHED, OF_ANOTHER_JOB = 0, -1
"""The record number of a ruling whose record is gone, until its picture is inspected again."""
FRAMES_SHARE = 0.5
"""Of a full quota of pictures, whole frames get this much; rectified modules get the rest."""
_BATCH = 50
_LAST_CHARACTER = "\U0010ffff"
_ENTRIES = """
SELECT seq, records.id, inspected_at, records.json, setups.json
FROM inspections JOIN records USING (seq) LEFT JOIN setups ON setups.id = setup"""


_NOTE_PRUNED = """
INSERT INTO pruned SELECT substr(inspected_at, 1, 13), inspected_at, 1,
    EXISTS (SELECT 1 FROM sightings AS s WHERE s.seq = inspections.seq AND outcome = 'fail')
FROM inspections WHERE seq = ? ON CONFLICT (first_at) DO UPDATE SET records = records + 1,
    failed = failed + excluded.failed, last_at = max(last_at, excluded.last_at)"""
_OF_A_RECORD = ("records", "pictures", "inspections", "serials", "sightings", "placements")


class Store(OutboxTable, BookmarkTable, HeardTable):
    """A context manager that any thread may use. `Mode` says who may open it beside whom."""

    def __init__(self, folder: Path, mode: Mode = "read") -> None:
        self.path = Path(folder)
        """As the user names it: a station's folder, or a job's `--out`."""
        found = self.path if mode == "station" else self.locate(self.path)
        if found is None and mode != "job":
            raise ConfigError(
                f"{self.path} is not a station's store, nor the --out of a survey or of inspect: "
                f"it has no {DATABASE}."
            )
        self.folder = found or self.path / PRIVATE
        self._file = SqliteFile(self.folder, mode)
        self._query, self._transaction = self._file.query, self._file.transaction
        self._pictures = PictureFolder(self.folder / "pictures")
        self.is_writable = self._file.is_writable
        self.job = JobTables(self._file)
        self.index = SightingIndex(self._file, self.job, self._entry_at)
        if mode == "station":
            # A crash may have come between a record's pictures and its commit. No other pictures
            # are deleted for want of a record, since the database may be the one that is wrong.
            for record_id in self._pictures.uncommitted():
                self._pictures.commit(record_id)
                if not self.has_record(record_id) and self._file.found_format:
                    self._pictures.delete(record_id)

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @staticmethod
    def locate(path: Path) -> Path | None:
        """The folder that holds the database, if there is one."""
        folders = (Path(path), Path(path) / PRIVATE)
        return next((folder for folder in folders if (folder / DATABASE).is_file()), None)

    @staticmethod
    def exists(path: Path) -> bool:
        return Store.locate(path) is not None

    def transaction(self) -> AbstractContextManager[object]:
        """Makes several changes one, which is also much quicker than a commit for each."""
        return self._transaction()

    def check(self) -> None:
        """Find damage before a record meets it. It reads the whole file."""
        self._file.check()

    @property
    def damage(self) -> str | None:
        return damage_note(self.folder)

    def copy_database(self, path: Path) -> None:
        self._file.copy_to(path)

    @property
    def revision(self) -> int:
        """Grows with each record and each ruling."""
        return int(self._query("SELECT total(seq) FROM main.sqlite_sequence")[0][0])

    def records(self) -> Iterator[Record]:
        """All records as they stand after their overrulings, oldest first."""
        return (entry.record for entry in self.entries())

    def entries(self, since: str = "", until: str = _LAST_CHARACTER) -> Iterator[Entry]:
        """Those inspected from one timestamp up to, but not at, another; in little memory."""
        seq = 0
        span = "WHERE seq > ? AND +inspected_at >= ? AND +inspected_at < ? ORDER BY seq LIMIT ?"
        while batch := self._entries(span, seq, since, until, _BATCH):
            yield from (entry for entry in batch if entry.is_sound)
            seq = batch[-1].seq

    def entry(self, record_id: str) -> Entry | None:
        return next(iter(self._sound("WHERE records.id = ?", record_id)), None)

    def has_record(self, record_id: str) -> bool:
        return bool(self._query("SELECT 1 FROM records WHERE id = ?", record_id))

    def with_picture(self, sha256: str | None) -> list[Entry]:
        return self._sound("WHERE picture = ? ORDER BY seq", sha256)

    def required_entry(self, record_id: str) -> Entry:
        if (entry := self.entry(record_id)) is None:
            raise StoreError(f"The record {record_id} was deleted just now; try again.")
        return entry

    def verified(self, sighting: Sighting) -> Sighting:
        """The sighting itself, or an error in its place if its record is damaged."""
        entry = self._entry_at(sighting.seq)
        if entry is None or entry.is_sound:
            return sighting
        return replace(damaged_sighting(entry), serial=sighting.serial)

    def newest(self, count: int) -> list[Entry]:
        return self._sound("ORDER BY inspections.seq DESC LIMIT ?", count)

    def with_serial(self, serial: str, count: int, before_seq: int = 2**62) -> list[Entry]:
        """Newest first."""
        chosen = "SELECT seq FROM serials WHERE key = ? AND seq < ? ORDER BY seq DESC LIMIT ?"
        condition = f"WHERE seq IN ({chosen}) ORDER BY seq DESC"
        return self._sound(condition, serial_key(serial), before_seq, count)

    def serials_from(self, start: str, count: int) -> list[str]:
        """The keys of serials that start like this."""
        sql = "SELECT DISTINCT key FROM serials WHERE key BETWEEN ? AND ? ORDER BY key LIMIT ?"
        first = serial_key(start)
        return [key for (key,) in self._query(sql, first, first + _LAST_CHARACTER, count)]

    def count_inspected(self, since: str = "", until: str = _LAST_CHARACTER) -> int:
        sql = "SELECT count(*) FROM inspections WHERE inspected_at >= ? AND inspected_at < ?"
        return self._query(sql, since, until)[0][0]

    def count_pruned(self, since: str = "", until: str = _LAST_CHARACTER) -> tuple[int, int]:
        """How many records of about that time were deleted, and how many are known as failed."""
        sql = "SELECT total(records), total(failed) FROM pruned WHERE last_at >= ? AND first_at < ?"
        ((records, failed),) = self._query(sql, since, until)
        return int(records), int(failed)

    def pictures(self, record_id: str) -> dict[str, Path]:
        """A record's kept pictures by name: `frame`, `overlay`, `module-1-grey` and so on."""
        return self._pictures.of(record_id)

    def add_pictures(self, record_id: str, pictures: Mapping[str, bytes]) -> None:
        """Outside the quota: for a survey, which learns late which modules need pictures."""
        self._pictures.write(record_id, pictures)

    def add(
        self,
        record: Record,
        bookmarks: Iterable[Bookmark] = (),
        pictures: Mapping[str, bytes] | None = None,
        setup: JudgedBy | None = None,
    ) -> Entry:
        """Commit a record, its place in the outbox and its files' bookmarks: all or none."""
        text, setup_json = record.to_json(), setup.model_dump_json() if setup else None
        inspected_at = record.inspected_at or timestamp(utc_now())
        if pictures:
            self._pictures.begin(record.id, pictures)
        try:
            with self._transaction() as db:
                seq = db.execute(
                    "INSERT INTO records (id, device, stored_at, json) VALUES (?, ?, ?, ?)",
                    (record.id, record.device, time.time(), text),
                ).lastrowid
                assert seq
                self._put_in_outbox(seq)
                db.execute("INSERT OR IGNORE INTO setups (json) VALUES (?)", (setup_json,))
                db.execute(
                    "INSERT INTO inspections "
                    "VALUES (?, ?, (SELECT id FROM setups WHERE json = ?), ?)",
                    (seq, inspected_at, setup_json, record.picture_sha256),
                )
                entry = Entry(seq, record.id, inspected_at, text, setup_json, (), record)
                self.index.write(entry)
                if pictures:
                    size = sum(map(len, pictures.values()))
                    row = (seq, record.id, size, not all(map(is_essential, pictures)))
                    db.execute("INSERT INTO pictures VALUES (?, ?, ?, ?)", row)
                for bookmark in bookmarks:
                    self.set_bookmark(bookmark)
        except StoreError:
            if pictures:
                self._pictures.delete(record.id)
            raise
        if pictures:
            self._pictures.commit(record.id)
        return entry

    def place(self, record_id: str, index: int, placement: Placement) -> None:
        """Choose this view as the one that counts for a module of the plant."""
        with self._transaction() as db:
            entry = self.entry(record_id)
            assert entry
            row = (entry.seq, index, to_json(placement))
            db.execute("INSERT INTO placements VALUES (?, ?, ?)", row)
            self.index.write(entry)

    def remove(self, seqs: Collection[int]) -> None:
        """Make way for a rerun's records. Rulings stay, and pictures until `sweep_pictures`."""
        rows = [(seq,) for seq in seqs]
        with self._transaction() as db:
            for table in _OF_A_RECORD:
                db.executemany(f"DELETE FROM {table} WHERE seq = ?", rows)
            detach = f"UPDATE overrulings SET record_seq = {DETACHED} WHERE record_seq = ?"
            db.executemany(detach, rows)

    def remove_all(self, is_another_job: bool) -> None:
        with self._transaction() as db:
            self.remove([seq for (seq,) in db.execute("SELECT seq FROM inspections")])
            db.execute("DELETE FROM gaps")
            if is_another_job:
                db.execute(f"UPDATE overrulings SET record_seq = {OF_ANOTHER_JOB}")
                db.execute("UPDATE overrulings SET picture = NULL WHERE picture LIKE 'name:%'")

    def sweep_pictures(self) -> None:
        self._pictures.delete_all_but({one for (one,) in self._query("SELECT id FROM records")})

    def add_overruling(self, entry: Entry, message: RulingMessage, cell_png: bytes | None) -> Entry:
        """Commit a ruling as it is published, with its regraded `record`. Returns the new entry."""
        text = json.dumps(message, separators=(",", ":"))
        with self._transaction() as db:
            if not db.execute("SELECT 1 FROM records WHERE seq = ?", (entry.seq,)).fetchone():
                raise StoreError(f"The record {entry.id} was deleted just now.")
            db.execute("UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'records'")
            (seq,) = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'records'").fetchone()
            if first := message.get("carried_from"):  # It has found its picture again.
                waiting = "record_seq <= 0 AND picture IS NOT NULL AND (id = ? OR id LIKE ?)"
                db.execute(f"DELETE FROM overrulings WHERE {waiting}", (first, f"{first}.%"))
            row = (seq, message["id"], entry.seq, message["device"], time.time(), cell_png, text)
            picture = self.picture_key(entry.judged)
            db.execute("INSERT INTO overrulings VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*row, picture))
            self._put_in_outbox(seq)
            self.index.write(ruled := entry.with_ruling(text))
        return ruled

    def picture_key(self, record: Record) -> str | None:
        """What rulings are tied to. An older survey has no checksums, but its names are unique."""
        if record.picture_sha256 or self.job.kind != "survey":
            return record.picture_sha256
        return f"name:{record.source!a}"

    def rulings_on_picture(self, key: str) -> list[tuple[RulingMessage, bytes | None]]:
        """The rulings under this `picture_key`, oldest first, each with its cell's PNG."""
        sql = "SELECT json, cell_png FROM overrulings WHERE picture = ? ORDER BY seq"
        return [(json.loads(text), cell_png) for text, cell_png in self._query(sql, key)]

    def detached_rulings(self) -> list[RulingMessage]:
        sql = f"SELECT json FROM overrulings WHERE record_seq = {DETACHED} ORDER BY seq"
        return [json.loads(text) for (text,) in self._query(sql)]

    def ruled_entries(self) -> Iterator[Entry]:
        sql = "SELECT DISTINCT record_seq FROM overrulings WHERE record_seq > 0 ORDER BY 1"
        return filter(None, (self._entry_at(seq) for (seq,) in self._query(sql)))

    def cell_png(self, ruling_id: str) -> bytes | None:
        rows = self._query("SELECT cell_png FROM overrulings WHERE id = ?", ruling_id)
        return rows[0][0] if rows else None

    def has_overruling(self, overruling_id: str) -> bool:
        return bool(self._query("SELECT 1 FROM overrulings WHERE id = ?", overruling_id))

    def overrulings(self) -> Iterator[tuple[RulingMessage, bytes | None]]:
        """Each as it was published, with its cell's picture if it has one. Oldest first."""
        seq = 0
        sql = "SELECT seq, json, cell_png FROM overrulings WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := self._query(sql, seq, _BATCH):
            yield from ((json.loads(text), cell_png) for _, text, cell_png in rows)
            seq = rows[-1][0]

    def free_mb(self) -> float:
        return shutil.disk_usage(self.folder).free / MB

    def pictures_mb(self) -> float:
        return self._query("SELECT total(bytes) FROM pictures")[0][0] / MB

    def prune_pictures(self, quota_mb: float) -> None:
        """Delete the oldest frames, then the oldest modules, until the rest fit."""
        sizes = "SELECT total(bytes), total(bytes * has_frame) FROM pictures"
        oldest = "SELECT seq, id FROM pictures WHERE has_frame >= ? ORDER BY seq LIMIT 1"
        while (size := self._query(sizes)[0])[0] > quota_mb * MB:
            trims = size[1] > FRAMES_SHARE * quota_mb * MB
            ((seq, record_id),) = self._query(oldest, trims)
            left = self._pictures.trim(record_id) if trims else 0
            if not left:
                self._pictures.delete(record_id)
            with self._transaction() as db:
                db.execute(
                    "UPDATE pictures SET bytes = ?, has_frame = 0 WHERE seq = ?", (left, seq)
                )
                db.execute("DELETE FROM pictures WHERE seq = ? AND NOT bytes", (seq,))

    def prune_records(self, quota_mb: float) -> None:
        """Delete the oldest records that were sent and not overruled, until the rest fit."""
        used = "SELECT (page_count - freelist_count) * page_size FROM "
        used += "pragma_page_count, pragma_freelist_count, pragma_page_size"
        sent = "SELECT seq, id FROM records WHERE seq NOT IN (SELECT seq FROM outbox) "
        sent += "AND seq NOT IN (SELECT record_seq FROM overrulings) ORDER BY seq LIMIT 20"
        while self._query(used)[0][0] > quota_mb * MB:
            with self._transaction() as db:
                rows = db.execute(sent).fetchall()
                db.executemany(_NOTE_PRUNED, [row[:1] for row in rows])
                self.remove([seq for seq, _ in rows])
            if not rows:
                return
            for _, record_id in rows:
                self._pictures.delete(record_id)

    def _put_in_outbox(self, seq: int) -> None:
        if self.job.kind == "station":
            with self._transaction() as db:
                db.execute("INSERT INTO outbox (seq) VALUES (?)", (seq,))

    def _entry_at(self, seq: int) -> Entry | None:
        return next(iter(self._entries("WHERE seq = ?", seq)), None)

    def _sound(self, condition: str, *values: object) -> list[Entry]:
        """A damaged record is passed over here. Reports name it, and the outbox sets it aside."""
        return [entry for entry in self._entries(condition, *values) if entry.is_sound]

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        overrulings = "SELECT json FROM overrulings WHERE record_seq = ? ORDER BY seq"
        return [
            Entry(*row, overrulings_json=[text for (text,) in self._query(overrulings, row[0])])  # type: ignore[misc]
            for row in self._query(f"{_ENTRIES} {condition}", *values)
        ]
