"""A store's SQLite file: opening it, and using it from any thread."""

from __future__ import annotations

import contextlib
import logging
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from edge_app.errors import ConfigError, ElscanError
from edge_app.results.store import schema

log = logging.getLogger(__name__)

DATABASE = "records.sqlite"
MB = 1_000_000

Mode = Literal["station", "edit", "read"]


class StoreError(ElscanError):
    """The store cannot be read or written just now, most often because the disk is full."""


class SqliteFile:
    def __init__(self, folder: Path, mode: Mode) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        with contextlib.ExitStack() as stack:
            try:
                if mode == "station":
                    self._own(stack)
                self._db = stack.enter_context(contextlib.closing(self._connect(mode)))
                self.found_format = self._prepare(mode)
                """What the file had when it was opened; 0 if it is new."""
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"The store {folder} cannot be opened: {error}.") from None
            self._opened = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            # A checkpoint lets the log be reused, which may be room enough for the next try.
            with self._lock, contextlib.suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            raise StoreError(f"The store {self._folder} cannot be written: {error}.") from None

    def query(self, sql: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._db.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"The store {self._folder} cannot be read: {error}.") from None

    def _own(self, stack: contextlib.ExitStack) -> None:
        import fcntl

        self._folder.mkdir(parents=True, exist_ok=True)
        lock = stack.enter_context((self._folder / "station.lock").open("a"))
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(
                f"Another station is using the store {self._folder}; "
                "stop it, or give this one its own storage.path."
            ) from None

    def _connect(self, mode: Mode) -> sqlite3.Connection:
        path = (self._folder / DATABASE).resolve()
        option = {"station": "mode=rwc", "edit": "mode=rw", "read": "mode=ro"}[mode]
        logged = path.with_name(f"{DATABASE}-wal").exists()
        if mode == "read" and not logged and not os.access(self._folder, os.W_OK):
            option = "immutable=1"  # A stopped station's store on a read-only card.
        uri = f"{path.as_uri()}?{option}"
        return sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False)

    def _prepare(self, mode: Mode) -> int:
        (found,) = self._db.execute("PRAGMA user_version").fetchone()
        if found > schema.FORMAT:
            raise ConfigError(
                f"The store {self._folder} has format {found}, and this elscan reads up to "
                f"{schema.FORMAT}; install a newer elscan."
            )
        # FULL makes each commit survive a power cut, not just a crash.
        self._db.execute("PRAGMA synchronous = FULL")
        if mode == "station":
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute(f"PRAGMA journal_size_limit = {8 * MB}")
            if 0 < found < schema.FORMAT:
                log.info("Migrating the store to format %s, which reads all of it.", schema.FORMAT)
            if found < schema.FORMAT:
                schema.migrate(self._db, found)
        elif found == 1:  # An older station may still be running on it.
            self._db.execute("PRAGMA temp_store = MEMORY")
            schema.read_unmigrated(self._db)
        return found
