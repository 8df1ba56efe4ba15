"""A store as one zip file, made while its station runs, and the way back."""

from __future__ import annotations

import json
import re
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import DATABASE, StoreError

VERSION = 1
ABOUT = "elscan-backup.json"
BESIDE = ("remote.json",)
_MEMBER = re.compile(r"records\.sqlite|remote\.json|pictures/[0-9a-f-]{36}/\w[\w.-]*")


def back_up(store: Store, out: Path) -> int:
    """Returns the number of records. An earlier backup is replaced only by a whole one."""
    if out.exists() and not _is_backup(out):
        raise ConfigError(f"{out} is there already and is no backup; name another file.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".backup-") as scratch:
            copy, draft = Path(scratch, DATABASE), Path(scratch, "backup.zip")
            store.copy_database(copy)
            ids = _record_ids(copy)
            with zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
                archive.writestr(ABOUT, json.dumps({"version": VERSION, "records": len(ids)}))
                archive.write(copy, DATABASE, zipfile.ZIP_DEFLATED, 1)
                pictures = (path for own in ids for path in store.pictures(own).values())
                for path in (*(store.folder / name for name in BESIDE), *pictures):
                    with suppress(FileNotFoundError):  # Never there, or pruned just now.
                        archive.write(path, path.relative_to(store.folder))
            draft.replace(out)
    except OSError as error:
        raise StoreError(f"The backup {out} cannot be written: {error.strerror}.") from None
    return len(ids)


def restore(backup: Path, out: Path) -> int:
    """Returns the number of records. The database comes last, so half a restore is no store."""
    if Store.exists(out):
        raise ConfigError(f"{out} holds a store already; move it away, or name a new folder.")
    if not _is_backup(backup):
        raise ConfigError(f"{backup} is no backup from `elscan backup`, or it was cut short.")
    try:
        with zipfile.ZipFile(backup) as archive:
            if (version := json.loads(archive.read(ABOUT))["version"]) > VERSION:
                raise ConfigError(f"{backup} has version {version}; install a newer elscan.")
            members = [each for each in archive.infolist() if _MEMBER.fullmatch(each.filename)]
            out.mkdir(parents=True, exist_ok=True)
            if sum(member.file_size for member in members) > shutil.disk_usage(out).free:
                raise StoreError(f"There is not enough room under {out} for {backup}.")
            archive.extractall(out, [each for each in members if each.filename != DATABASE])
            with tempfile.TemporaryDirectory(dir=out) as scratch:
                database = Path(archive.extract(DATABASE, scratch))
                count = len(_record_ids(database))
                database.replace(out / DATABASE)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError) as error:
        raise ConfigError(f"{backup} is damaged: {error}.") from None
    except OSError as error:
        raise StoreError(f"{out} cannot be written: {error.strerror}.") from None
    return count


def _is_backup(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return ABOUT in archive.namelist()
    return False


def _record_ids(database: Path) -> list[str]:
    try:
        with closing(sqlite3.connect(database)) as db:
            if (found := db.execute("PRAGMA quick_check(1)").fetchone()[0]) == "ok":
                return [own for (own,) in db.execute("SELECT id FROM records")]
    except sqlite3.Error as error:
        found = str(error)
    raise StoreError(f"The store is damaged ({found}). Start its station, which saves what it can.")
