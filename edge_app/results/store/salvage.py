"""Makes a sound database from a damaged one, and keeps the damaged file beside it."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_app.frame import utc_now
from edge_app.results.store import schema
from edge_app.results.store.carving import carve_rows

log = logging.getLogger(__name__)

DAMAGED, NOTE = "damaged", "note.txt"
# What is not here is made again from the records.
COPIED = ("setups", "inspections", "pictures", "files", "facts", "placements", "gaps", "pruned")
_DAMAGE_WORDS = ("malformed", "not a database", "corrupt", "could not decode", "no such table")


def is_damage(error: Exception) -> bool:
    """Whether SQLite reports a damaged file, not a passing fault such as a full disk or a lock."""
    return isinstance(error, UnicodeDecodeError) or any(
        words in str(error).lower() for words in (*_DAMAGE_WORDS, "unsupported file format")
    )


def damage_note(folder: Path) -> str | None:
    """The last damage that was found, until someone removes its folder."""
    notes = sorted((folder / DAMAGED).glob(f"*/{NOTE}"))
    with contextlib.suppress(OSError):
        return notes[-1].read_text("utf-8", "replace") if notes else None
    return None


def note_damage(folder: Path, words: str, kept: Path | None = None) -> None:
    kept = kept or _new_folder(folder)
    note = f"{words} Remove {kept} once you have seen to it."
    (kept / NOTE).write_text(note, "utf-8", "replace")
    log.error("%s", note)


def salvage(database: Path, cause: str) -> None:
    """Replace the file by all that can be read of it. No connection may be open to it."""
    draft, kept = database.with_suffix(".salvaged"), _new_folder(database.parent)
    try:
        for own in database.parent.glob(f"{database.name}*"):
            shutil.copyfile(own, kept / own.name)
        draft.unlink(missing_ok=True)
        with contextlib.closing(sqlite3.connect(draft)) as new:
            schema.migrate(new)
            with new:
                saved, lost = _fill(new, database, kept / database.name)
    except (OSError, sqlite3.Error):  # No room, most likely: it is tried again later.
        shutil.rmtree(kept, ignore_errors=True)
        raise
    known = f"at least {lost:,} are lost" if lost else "none is known to be lost"
    words = f"The store was damaged ({cause}). {saved:,} records were saved, and {known}."
    note_damage(database.parent, f"{words} The damaged file and all pictures are kept.", kept)
    for ending in ("-wal", "-shm"):
        Path(f"{database}{ending}").unlink(missing_ok=True)
    os.replace(draft, database)  # noqa: PTH105


def _new_folder(folder: Path) -> Path:
    (folder / DAMAGED).mkdir(exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=f"{utc_now():%Y-%m-%dT%H%M%S.%f}-", dir=folder / DAMAGED))


def _fill(new: sqlite3.Connection, database: Path, copy: Path) -> tuple[int, int]:
    """Returns how many records were saved, and how many others are known to have been there."""
    for row_id, values in carve_rows(copy):
        with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
            _add_carved(new, row_id, values)
    with contextlib.closing(sqlite3.connect(database)) as old:
        with contextlib.suppress(sqlite3.Error):
            old.execute("PRAGMA writable_schema = ON")  # lets it open a file that was cut short
        for table in COPIED:
            _copy(old, new, table)
        knows_what_was_sent = _copy(old, new, "outbox")
    messages = "SELECT seq FROM records UNION SELECT seq FROM overrulings"
    lost = new.execute(f"SELECT count(*) FROM inspections WHERE seq NOT IN ({messages})").fetchone()
    if not knows_what_was_sent:  # Subscribers know a repeat by its id.
        new.execute(f"INSERT OR IGNORE INTO outbox (seq) {messages}")
    top = new.execute(f"SELECT max(seq) FROM ({messages} UNION SELECT seq FROM inspections)")
    last_seq = top.fetchone()[0] or 0
    for statement in (
        f"DELETE FROM outbox WHERE seq NOT IN ({messages})",
        "DELETE FROM inspections WHERE seq NOT IN (SELECT seq FROM records)",
        "DELETE FROM pictures WHERE seq NOT IN (SELECT seq FROM records)",
        """INSERT OR IGNORE INTO inspections (seq, inspected_at)
            SELECT seq, strftime('%Y-%m-%dT%H:%M:%SZ', stored_at, 'unixepoch') FROM records""",
        "INSERT INTO unindexed SELECT seq, inspected_at FROM inspections",
        "DELETE FROM sqlite_sequence",
        f"INSERT INTO sqlite_sequence VALUES ('records', {last_seq:d})",
    ):
        new.execute(statement)
    return new.execute("SELECT count(*) FROM records").fetchone()[0], lost[0]


def _add_carved(new: sqlite3.Connection, seq: int, values: list[Any]) -> None:
    """A row counts as a record or a ruling if its JSON is whole and has the row's own id."""
    is_record = len(values) == 5
    text = values[4 if is_record else 6].decode()
    if json.loads(text)["id"] != (own_id := values[1].decode()):
        return
    row: tuple[object, ...]
    if is_record:
        row = (seq, own_id, values[2].decode(), values[3], text)
    else:
        picture = values[7].decode() if len(values) > 7 and values[7] else None
        row = (seq, own_id, values[2], values[3].decode(), values[4], values[5], text, picture)
    table = "records" if is_record else "overrulings"
    new.execute(f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (len(row) - 1)})", row)


def _copy(old: sqlite3.Connection, new: sqlite3.Connection, table: str) -> bool:
    """Copy a table from both ends up to the damage. Returns whether it was undamaged."""
    width, is_whole = len(new.execute(f"PRAGMA table_info({table})").fetchall()), True
    for order in ("ASC", "DESC"):
        try:
            for row in _rows(old, f"SELECT * FROM {table} NOT INDEXED ORDER BY 1 {order}", width):
                new.execute(f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (width - 1)})", row)
            return is_whole
        except (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError):
            is_whole = False
    return False


def _rows(old: sqlite3.Connection, query: str, width: int) -> Iterator[tuple[object, ...]]:
    """An older format's rows lack the last columns."""
    return ((*row, *[None] * width)[:width] for row in old.execute(query))
