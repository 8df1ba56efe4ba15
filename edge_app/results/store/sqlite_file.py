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
from edge_app.results.store.salvage import is_damage, note_damage, salvage

log = logging.getLogger(__name__)

DATABASE = "records.sqlite"
MAX_FORMAT = 1000
MB = 1_000_000
NETWORK_KINDS = ("nfs", "cifs", "smb", "fuse.sshfs", "ceph", "fuse.glusterfs", "davfs")
NOT_ON_A_SHARE = "SQLite's log does not work there, so records can be lost; use a local disk."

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
        self._mode = mode
        with contextlib.ExitStack() as stack:
            try:
                if mode == "station":
                    self._own(stack)
                    _notice_loss(folder)
                elif mode == "job":
                    folder.mkdir(parents=True, exist_ok=True)
                try:
                    self._open()
                except (sqlite3.Error, UnicodeDecodeError) as error:
                    if not self._mend(error):
                        raise
            except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
                raise self._error("opened", error) from None
            self._opened = stack.pop_all()

    def close(self) -> None:
        with self._lock:
            self._db.close()
            self._opened.close()

    def check(self) -> None:
        """Look at every page, on a connection of its own, and mend the store if one is bad."""
        try:
            with contextlib.closing(self._connect("read")) as db:
                found = db.execute("PRAGMA integrity_check(1)").fetchone()[0]
            damage = None if found == "ok" else sqlite3.DatabaseError(f"corrupt: {found[-200:]}")
        except (sqlite3.Error, UnicodeDecodeError) as error:
            damage = error  # type: ignore[assignment]
        with contextlib.suppress(OSError, sqlite3.Error):
            if damage:
                self._mend(damage)

    def copy_to(self, path: Path) -> None:
        """One consistent state with all that was committed, while others go on writing."""
        try:
            with self._lock, contextlib.closing(sqlite3.connect(path)) as copy:
                self._db.backup(copy)
        except sqlite3.Error as error:
            raise self._error("copied", error) from None

    def _open(self) -> None:
        self._db = self._connect(self._mode)
        try:
            self.found_format = self._prepare(self._mode)
            """What the file had when it was opened; 0 if it is new."""
            (format_now,) = self._db.execute("PRAGMA user_version").fetchone()
        except BaseException:
            self._db.close()
            raise
        self.is_writable = self._mode != "read" and format_now == schema.FORMAT

    def _mend(self, error: Exception) -> bool:
        """Salvage a damaged file. Only the station may, since another program would disturb it."""
        if self._mode != "station" or not is_damage(error):
            return False
        with self._lock:
            self._db.close()
            try:
                salvage(self._folder / DATABASE, " ".join(str(error).split()))
            finally:
                self._open()
        return True

    def _error(self, verb: str, error: Exception) -> StoreError:
        mend = ". It is damaged; a station that starts on it saves what it can" * is_damage(error)
        return StoreError(f"The store {self._folder} cannot be {verb}: {error}{mend}.")

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing. One that is begun inside another is part of the outer one."""
        with self._lock:
            if self._is_in_transaction:
                yield self._db
                return
        try:
            with self._lock:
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
            with self._lock, contextlib.suppress(OSError, sqlite3.Error):
                self._mend(error)
            raise self._error("written", error) from None

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._lock:
            try:
                return self._db.execute(sql, values).fetchall()
            except sqlite3.Error as error:
                if self._is_in_transaction:
                    raise  # for the transaction to see to, once it has been rolled back
                with contextlib.suppress(OSError, sqlite3.Error):
                    if self._mend(error):
                        return self._db.execute(sql, values).fetchall()
                raise self._error("read", error) from None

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
        if not 0 <= found < MAX_FORMAT:
            raise sqlite3.DatabaseError("its header is corrupt")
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


def _notice_loss(folder: Path) -> None:
    database = folder / DATABASE
    if not (database.exists() and database.stat().st_size) and any(folder.glob("pictures/*")):
        note_damage(folder, "The store's database was empty or gone, but its pictures are kept.")
    if kind := network_file_system(folder):
        log.warning("The store %s lies on a network share (%s). %s", folder, kind, NOT_ON_A_SHARE)


def network_file_system(folder: Path, mounts: Path = Path("/proc/mounts")) -> str | None:
    """Its kind, such as nfs4, if the folder lies on one."""
    with contextlib.suppress(OSError, ValueError):
        fields = (line.split() for line in mounts.read_text(errors="replace").splitlines())
        places = [(place.replace("\\040", " "), kind) for _, place, kind, *_ in fields]
        own = [pair for pair in places if folder.resolve().is_relative_to(pair[0])]
        kind = max(reversed(own), key=lambda pair: len(pair[0]))[1]
        return kind if kind.startswith(NETWORK_KINDS) else None
    return None
