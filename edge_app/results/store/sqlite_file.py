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

Mode = Literal["station", "job", "review", "edit", "read"]
"""`station` creates or migrates a store and is its one owner; `job` does so without owning it.

`review` migrates a store unless an older station runs on it. `edit` may only change the outbox of
an older store, and `read` changes nothing.
"""


class StoreError(ElscanError):
    """The store cannot be read or written just now, most often because the disk is full."""


class SqliteFile:
    def __init__(self, folder: Path, mode: Mode) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        self._is_in_transaction = False
        self._begin = "BEGIN" if mode == "read" else "BEGIN IMMEDIATE"
        with contextlib.ExitStack() as stack:
            try:
                if mode == "station":
                    self._own(stack)
                elif mode == "job":
                    folder.mkdir(parents=True, exist_ok=True)
                self._db = stack.enter_context(contextlib.closing(self._connect(mode)))
                self.found_format = self._prepare(mode)
                """What the file had when it was opened; 0 if it is new."""
                (format_now,) = self._db.execute("PRAGMA user_version").fetchone()
                self.is_writable = mode != "read" and format_now == schema.FORMAT
            except (OSError, sqlite3.Error) as error:
                raise StoreError(f"The store {folder} cannot be opened: {error}.") from None
            self._opened = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing. One that is begun inside another is part of the outer one."""
        try:
            with self._lock:
                if self._is_in_transaction:
                    yield self._db
                    return
                self._is_in_transaction = True
                try:
                    with self._db:
                        self._db.execute(self._begin)
                        yield self._db
                finally:
                    self._is_in_transaction = False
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
        option = {"station": "mode=rwc", "job": "mode=rwc", "read": "mode=ro"}.get(mode, "mode=rw")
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
        if mode in ("station", "job"):
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute(f"PRAGMA journal_size_limit = {8 * MB}")
        if found < schema.FORMAT and not self._migrate(mode, found):
            schema.read_unmigrated(self._db, found)
        elif mode == "read":
            schema.shadow_unfinished_index(self._db)
        return found

    def _migrate(self, mode: Mode, found: int) -> bool:
        """False where the store must stay as it is, since an older station may run on it."""
        if mode in ("edit", "read"):
            return False
        with contextlib.ExitStack() as stack:
            try:
                if mode == "review":
                    self._own(stack)
            except ConfigError:
                return False
            if found:
                log.info("Migrating the store to format %s.", schema.FORMAT)
            schema.migrate(self._db)
        return True
