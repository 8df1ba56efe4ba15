"""A station's records in SQLite, which is also its outbox and its ledger of files."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, Literal

from edge_app.capture.progress import Bookmark
from edge_app.errors import ConfigError, ElscanError
from edge_app.record import Record

FORMAT = 1
DATABASE = "records.sqlite"
MB = 1_000_000
_BATCH = 200
_RECORD_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_TABLES = f"""
BEGIN;
CREATE TABLE records (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, device TEXT NOT NULL,
    stored_at REAL NOT NULL, json TEXT NOT NULL);
CREATE TABLE outbox (seq INTEGER PRIMARY KEY, refusal TEXT);
CREATE INDEX outbox_by_refusal ON outbox (refusal, seq);
CREATE TABLE pictures (seq INTEGER PRIMARY KEY, id TEXT NOT NULL, bytes INTEGER NOT NULL);
CREATE TABLE files (
    name BLOB PRIMARY KEY, stamp TEXT NOT NULL, version TEXT NOT NULL, page INTEGER NOT NULL,
    line INTEGER NOT NULL, finished INTEGER NOT NULL, unreadable INTEGER NOT NULL,
    crashes INTEGER NOT NULL, changed_at REAL NOT NULL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class StoreError(ElscanError):
    """The store cannot be read or written just now, most often because the disk is full."""


@dataclass(frozen=True)
class Unsent:
    seq: int
    id: str
    device: str
    json: str
    refusal: str | None


class Store:
    """A context manager that any thread may use.

    `station` creates the store and is its one owner; `edit` and `read` work beside a station.
    """

    def __init__(self, folder: Path, mode: Literal["station", "edit", "read"] = "read") -> None:
        self.folder = Path(folder)
        self._pictures = self.folder / "pictures"
        self._lock = threading.RLock()
        if mode != "station" and not self.exists(self.folder):
            raise ConfigError(f"{self.folder} is not a station's store: it has no {DATABASE}.")
        with contextlib.ExitStack() as stack:
            try:
                if mode == "station":
                    self._own(stack)
                self._db = stack.enter_context(contextlib.closing(self._connect(mode)))
                self._prepare(mode)
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"The store {self.folder} cannot be opened: {error}.") from None
            self._opened = stack.pop_all()

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._opened.close()

    @staticmethod
    def exists(folder: Path) -> bool:
        return (Path(folder) / DATABASE).is_file()

    def records(self) -> Iterator[Record]:
        """All records, oldest first, in little memory."""
        seq = 0
        sql = "SELECT seq, json FROM records WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := self._query(sql, seq, _BATCH):
            yield from (Record.from_json(text) for _, text in rows)
            seq = rows[-1][0]

    def newest(self, count: int) -> list[Record]:
        rows = self._query("SELECT json FROM records ORDER BY seq DESC LIMIT ?", count)
        return [Record.from_json(text) for (text,) in rows]

    def pictures(self, record_id: str) -> dict[str, Path]:
        """A record's kept pictures by name: `frame`, `overlay`, `module-1-grey` and so on."""
        if not _RECORD_ID.fullmatch(record_id):
            return {}
        return {path.stem: path for path in sorted((self._pictures / record_id).glob("*.*"))}

    def add(
        self,
        record: Record,
        bookmarks: Iterable[Bookmark] = (),
        pictures: Mapping[str, bytes] | None = None,
    ) -> None:
        """Commit a record, its place in the outbox and its files' bookmarks: all or none."""
        text = record.to_json()
        picture_bytes = self._write_pictures(record.id, pictures) if pictures else 0
        try:
            with self._transaction() as db:
                seq = db.execute(
                    "INSERT INTO records (id, device, stored_at, json) VALUES (?, ?, ?, ?)",
                    (record.id, record.device, time.time(), text),
                ).lastrowid
                db.execute("INSERT INTO outbox (seq) VALUES (?)", (seq,))
                if picture_bytes:
                    row = (seq, record.id, picture_bytes)
                    db.execute("INSERT INTO pictures VALUES (?, ?, ?)", row)
                for bookmark in bookmarks:
                    self._put_bookmark(bookmark)
        except StoreError:
            shutil.rmtree(self._pictures / record.id, ignore_errors=True)
            raise

    def waiting(self, count: int, after_seq: int = 0) -> list[Unsent]:
        return self._unsent("refusal IS NULL", after_seq, count)

    def set_aside(self) -> Iterator[Unsent]:
        seq = 0
        while batch := self._unsent("+refusal IS NOT NULL", seq, _BATCH):
            yield from batch
            seq = batch[-1].seq

    def outbox_counts(self) -> tuple[int, int]:
        """How many records wait, and how many are set aside."""
        ((total, refused),) = self._query("SELECT count(*), count(refusal) FROM outbox")
        return total - refused, refused

    def last_refusal(self) -> str | None:
        sql = "SELECT refusal, max(seq) FROM outbox WHERE refusal IS NOT NULL"
        return self._query(sql)[0][0]

    def settle(self, refusal_by_seq: Mapping[int, str | None]) -> None:
        """Mark records as sent (None), or set them aside with the cause."""
        with self._transaction() as db:
            for seq, refusal in refusal_by_seq.items():
                if refusal is None:
                    db.execute("DELETE FROM outbox WHERE seq = ?", (seq,))
                else:
                    db.execute("UPDATE outbox SET refusal = ? WHERE seq = ?", (refusal, seq))

    def resend(self, ids: Sequence[str] = (), since: float | None = None) -> int:
        """Put records back in line: these, or those stored since a time, or all set aside."""
        queue = "INSERT OR REPLACE INTO outbox (seq) SELECT seq FROM records WHERE "
        with self._transaction() as db:
            if not ids and since is None:
                return db.execute(
                    "UPDATE outbox SET refusal = NULL WHERE refusal NOT NULL"
                ).rowcount
            for record_id in ids:
                if not db.execute(queue + "id = ?", (record_id,)).rowcount:
                    raise ConfigError(f"The store {self.folder} has no record {record_id}.")
            recent = 0 if since is None else db.execute(queue + "stored_at >= ?", (since,)).rowcount
            return len(set(ids)) + recent

    def bookmark(self, name: str) -> Bookmark | None:
        for row in self._query("SELECT * FROM files WHERE name = ?", os.fsencode(name)):
            return Bookmark(
                name, row[1], row[2], row[3], row[4], bool(row[5]), bool(row[6]), row[7]
            )
        return None

    def set_bookmark(self, bookmark: Bookmark) -> None:
        with self._transaction():
            self._put_bookmark(bookmark)

    def forget_bookmark(self, name: str) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM files WHERE name = ?", (os.fsencode(name),))

    def old_bookmarks(self, age_s: float) -> list[str]:
        rows = self._query("SELECT name FROM files WHERE changed_at < ?", time.time() - age_s)
        return [os.fsdecode(name) for (name,) in rows]

    def forgive_crashes(self) -> None:
        """After a clean stop, no unfinished file is to blame for anything."""
        with self._transaction() as db:
            db.execute("UPDATE files SET crashes = 0 WHERE crashes > 0")

    def free_mb(self) -> float:
        return shutil.disk_usage(self.folder).free / MB

    def pictures_mb(self) -> float:
        return self._query("SELECT total(bytes) FROM pictures")[0][0] / MB

    def prune_pictures(self, quota_mb: float) -> None:
        """Delete the oldest pictures until the rest fit."""
        excess = (self.pictures_mb() - quota_mb) * MB
        while excess > 0 and (oldest := self._query("SELECT * FROM pictures ORDER BY seq LIMIT 1")):
            self._drop_pictures(*oldest[0][:2])
            excess -= oldest[0][2]

    def prune_records(self, quota_mb: float) -> None:
        """Delete the oldest records that were sent, until the database's content fits."""
        used = "SELECT (page_count - freelist_count) * page_size FROM "
        used += "pragma_page_count, pragma_freelist_count, pragma_page_size"
        sent = "SELECT seq, id FROM records WHERE seq NOT IN (SELECT seq FROM outbox) "
        sent += "ORDER BY seq LIMIT 20"
        while self._query(used)[0][0] > quota_mb * MB:
            with self._transaction() as db:
                db.execute("BEGIN IMMEDIATE")  # `elscan outbox resend` must not come between.
                rows = db.execute(sent).fetchall()
                db.executemany("DELETE FROM records WHERE seq = ?", [row[:1] for row in rows])
                db.executemany("DELETE FROM pictures WHERE seq = ?", [row[:1] for row in rows])
            if not rows:
                return
            for _, record_id in rows:
                shutil.rmtree(self._pictures / record_id, ignore_errors=True)

    def _own(self, stack: contextlib.ExitStack) -> None:
        import fcntl

        self.folder.mkdir(parents=True, exist_ok=True)
        lock = stack.enter_context((self.folder / "station.lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(
                f"Another station is using the store {self.folder}; "
                "stop it, or give this one its own storage.path."
            ) from None

    def _connect(self, mode: str) -> sqlite3.Connection:
        path = (self.folder / DATABASE).resolve()
        option = {"station": "mode=rwc", "edit": "mode=rw", "read": "mode=ro"}[mode]
        logged = path.with_name(f"{DATABASE}-wal").exists()
        if mode == "read" and not logged and not os.access(self.folder, os.W_OK):
            option = "immutable=1"  # A stopped station's store on a read-only card.
        uri = f"{path.as_uri()}?{option}"
        return sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False)

    def _prepare(self, mode: str) -> None:
        (found,) = self._db.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise ConfigError(
                f"The store {self.folder} has format {found}, and this elscan reads up to "
                f"{FORMAT}; install a newer elscan."
            )
        # FULL makes each commit survive a power cut, not just a crash.
        self._db.execute("PRAGMA synchronous = FULL")
        if mode != "station":
            return
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute(f"PRAGMA journal_size_limit = {8 * MB}")
        if found == 0:
            self._db.executescript(_TABLES)
        kept = {record_id for (record_id,) in self._db.execute("SELECT id FROM pictures")}
        for path in self._pictures.glob("*"):
            if found and path.name not in kept and _RECORD_ID.fullmatch(path.name):
                shutil.rmtree(path, ignore_errors=True)  # A crash came before the commit.

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            # A checkpoint lets the log be reused, which may be room enough for the next try.
            with self._lock, contextlib.suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            raise StoreError(f"The store {self.folder} cannot be written: {error}.") from None

    def _query(self, sql: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._db.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"The store {self.folder} cannot be read: {error}.") from None

    def _unsent(self, condition: str, after_seq: int, count: int) -> list[Unsent]:
        sql = "SELECT seq, id, device, json, refusal FROM outbox JOIN records USING (seq) "
        sql += f"WHERE {condition} AND seq > ? ORDER BY seq LIMIT ?"
        return [Unsent(*row) for row in self._query(sql, after_seq, count)]

    def _put_bookmark(self, bookmark: Bookmark) -> None:
        row = (os.fsencode(bookmark.name), *astuple(bookmark)[1:], time.time())
        self._db.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def _write_pictures(self, record_id: str, pictures: Mapping[str, bytes]) -> int:
        folder = self._pictures / record_id
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, data in pictures.items():
                with (folder / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise StoreError(f"Pictures cannot be written to {folder}: {error.strerror}.") from None
        return sum(map(len, pictures.values()))

    def _drop_pictures(self, seq: int, record_id: str) -> None:
        shutil.rmtree(self._pictures / record_id, ignore_errors=True)
        with self._transaction() as db:
            db.execute("DELETE FROM pictures WHERE seq = ?", (seq,))
