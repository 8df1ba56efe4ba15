"""The tables of a store, and the way from each format to the next."""

from __future__ import annotations

import json
import sqlite3

from edge_app.config.serial import serial_key

FORMAT = 2

# What format 1 knows only inside its records.
_INSPECTIONS_OF_1 = """
SELECT seq, strftime('%Y-%m-%dT%H:%M:%SZ', stored_at, 'unixepoch') AS inspected_at, NULL AS setup
FROM records"""
_SERIALS_OF_1 = """
SELECT serial_key_of(json) AS key, seq FROM records WHERE instr(json, '"serial":"')"""
# An overruling takes its `seq` from the records' counter, so one outbox sends both in order.
_OVERRULINGS = """overrulings (
    seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, record_seq INTEGER NOT NULL,
    device TEXT NOT NULL, stored_at REAL NOT NULL, cell_png BLOB, json TEXT NOT NULL)"""
_SETUPS = "setups (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE)"

STEPS = {
    1: (
        """CREATE TABLE records (
            seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, device TEXT NOT NULL,
            stored_at REAL NOT NULL, json TEXT NOT NULL)""",
        "CREATE TABLE outbox (seq INTEGER PRIMARY KEY, refusal TEXT)",
        "CREATE INDEX outbox_by_refusal ON outbox (refusal, seq)",
        "CREATE TABLE pictures (seq INTEGER PRIMARY KEY, id TEXT NOT NULL, bytes INTEGER NOT NULL)",
        """CREATE TABLE files (
            name BLOB PRIMARY KEY, stamp TEXT NOT NULL, version TEXT NOT NULL,
            page INTEGER NOT NULL, line INTEGER NOT NULL, finished INTEGER NOT NULL,
            unreadable INTEGER NOT NULL, crashes INTEGER NOT NULL, changed_at REAL NOT NULL
        ) WITHOUT ROWID""",
    ),
    # No record is written again, so a nearly full card has room for this.
    2: (
        f"CREATE TABLE {_SETUPS}",
        "CREATE TABLE inspections (seq INTEGER PRIMARY KEY, inspected_at TEXT, setup INTEGER)",
        f"INSERT INTO inspections {_INSPECTIONS_OF_1}",
        "CREATE INDEX inspections_by_time ON inspections (inspected_at)",
        "CREATE TABLE serials (key TEXT, seq INTEGER, PRIMARY KEY (key, seq)) WITHOUT ROWID",
        f"INSERT INTO serials {_SERIALS_OF_1}",
        "CREATE INDEX serials_by_seq ON serials (seq)",
        f"CREATE TABLE {_OVERRULINGS}",
        "CREATE INDEX overrulings_by_record ON overrulings (record_seq)",
        "ALTER TABLE pictures ADD COLUMN has_frame INTEGER NOT NULL DEFAULT 1",
    ),
}
"""The statements that lead to each format from the one before."""

_1_SEEN_AS_2 = (
    f"CREATE TEMP VIEW inspections AS {_INSPECTIONS_OF_1}",
    f"CREATE TEMP VIEW serials AS {_SERIALS_OF_1}",
    f"CREATE TEMP TABLE {_OVERRULINGS}",
    f"CREATE TEMP TABLE {_SETUPS}",
)


def migrate(db: sqlite3.Connection, found: int) -> None:
    """In one transaction: after a power cut the store has the old format or the new one."""
    db.create_function("serial_key_of", 1, _serial_key_of)
    with db:
        db.execute("BEGIN IMMEDIATE")
        for version in range(found + 1, FORMAT + 1):
            for statement in STEPS[version]:
                db.execute(statement)
        db.execute(f"PRAGMA user_version = {FORMAT}")


def read_unmigrated(db: sqlite3.Connection) -> None:
    """Show this connection a store of format 1 as if it were migrated. The file stays as it is."""
    db.create_function("serial_key_of", 1, _serial_key_of)
    for statement in _1_SEEN_AS_2:
        db.execute(statement)


def _serial_key_of(record_json: str) -> str:
    try:
        return serial_key(json.loads(record_json)["serial"])
    except (ValueError, KeyError, TypeError):  # One damaged record must not stop the station.
        return ""
