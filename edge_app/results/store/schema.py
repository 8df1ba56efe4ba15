"""The tables of a store, and the way from each format to the next."""

from __future__ import annotations

import json
import sqlite3

from edge_app.config.serial import serial_key

FORMAT = 3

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
_TABLES_OF_3 = (
    "facts (name TEXT PRIMARY KEY, value TEXT)",
    "placements (seq INTEGER, module INTEGER, json TEXT NOT NULL, PRIMARY KEY (seq, module))",
    "gaps (is_unseen INTEGER NOT NULL, json TEXT NOT NULL)",
    # One row for each hour in which records were inspected that have been deleted since.
    "pruned (first_at TEXT PRIMARY KEY, last_at TEXT, records INTEGER, failed INTEGER)",
    # A collector's parts of messages that are not whole yet, and each station's last word.
    "heard (topic TEXT, piece TEXT, payload BLOB, at REAL, PRIMARY KEY (topic, piece))",
    "unindexed (seq INTEGER PRIMARY KEY, inspected_at TEXT)",
    """sightings (
        seq INTEGER NOT NULL, module INTEGER NOT NULL, inspected_at TEXT, device TEXT, key TEXT,
        outcome TEXT, is_empty INTEGER, doubtful_cells INTEGER, is_ruled INTEGER,
        plant_row INTEGER, plant_position INTEGER, words TEXT, json TEXT NOT NULL)""",
)
_FILL_TABLES_OF_3 = (
    # It holds every column that the worklist filters by, so a search reads no JSON.
    """CREATE INDEX sightings_in_order ON sightings (seq, module, inspected_at, device, outcome,
        is_empty, doubtful_cells, is_ruled, plant_row, plant_position, words)""",
    "CREATE INDEX sightings_by_serial ON sightings (key, seq)",
    "CREATE INDEX sightings_by_time ON sightings (inspected_at)",
    "INSERT INTO unindexed SELECT seq, inspected_at FROM inspections",
    # Earlier formats show a pruned record only as a gap in the numbers. None is later than the
    # record after the last gap.
    """INSERT INTO pruned SELECT '', coalesce((
            SELECT inspected_at FROM inspections WHERE seq > 1
            AND seq - 1 NOT IN (SELECT seq FROM inspections UNION SELECT seq FROM overrulings)
            ORDER BY seq DESC LIMIT 1), '9999'), missing, NULL
        FROM (SELECT (SELECT total(seq) FROM main.sqlite_sequence WHERE name = 'records')
            - (SELECT count(*) FROM inspections) - (SELECT count(*) FROM overrulings) AS missing)
        WHERE missing > 0""",
)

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
    # No record is read either: the sightings are indexed later, a few at a time.
    3: (
        *(f"CREATE TABLE {table}" for table in _TABLES_OF_3),
        *_FILL_TABLES_OF_3,
        "ALTER TABLE overrulings ADD COLUMN picture TEXT",
        "CREATE INDEX overrulings_by_picture ON overrulings (picture)",
        "ALTER TABLE inspections ADD COLUMN picture TEXT",
        "CREATE INDEX inspections_by_picture ON inspections (picture)",
    ),
}
"""The statements that lead to each format from the one before."""

_1_SEEN_AS_2 = (
    f"CREATE TEMP VIEW inspections AS {_INSPECTIONS_OF_1}",
    f"CREATE TEMP VIEW serials AS {_SERIALS_OF_1}",
    f"CREATE TEMP TABLE {_OVERRULINGS}",
    f"CREATE TEMP TABLE {_SETUPS}",
)


def migrate(db: sqlite3.Connection) -> None:
    """In one transaction: after a power cut the store has the old format or the new one."""
    db.create_function("serial_key_of", 1, _serial_key_of)
    with db:
        db.execute("BEGIN IMMEDIATE")
        (found,) = db.execute("PRAGMA user_version").fetchone()  # Another may have come first.
        for version in range(found + 1, FORMAT + 1):
            for statement in STEPS[version]:
                db.execute(statement)
        db.execute(f"PRAGMA user_version = {FORMAT}")


def read_unmigrated(db: sqlite3.Connection, found: int) -> None:
    """Show this connection an older store as if it were migrated. The file stays as it is."""
    db.create_function("serial_key_of", 1, _serial_key_of)
    temporary = (f"CREATE TEMP TABLE {table}" for table in _TABLES_OF_3)
    with db:
        for statement in (*_1_SEEN_AS_2 * (found == 1), *temporary, *_FILL_TABLES_OF_3):
            db.execute(statement)


def shadow_unfinished_index(db: sqlite3.Connection) -> None:
    """Give a connection that may not write a copy of the index, if it has to complete it."""
    if db.execute("SELECT 1 FROM unindexed LIMIT 1").fetchone():
        with db:
            db.execute("BEGIN")
            for table in _TABLES_OF_3[-2:]:
                name = table.split()[0]
                db.execute(f"CREATE TEMP TABLE {table}")
                db.execute(f"INSERT INTO temp.{name} SELECT * FROM main.{name}")
            db.execute("CREATE INDEX temp.sightings_by_seq ON sightings (seq, module)")


def _serial_key_of(record_json: str) -> str:
    try:
        return serial_key(json.loads(record_json)["serial"])
    except (ValueError, KeyError, TypeError):  # One damaged record must not stop the station.
        return ""
