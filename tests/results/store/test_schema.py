"""A store of the first release is migrated whole, whenever the power fails."""

import contextlib
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from edge_app.results.store import schema
from edge_app.results.store.database import Store

RELEASED = Path(__file__).parents[2] / "promises/release-0.1/store"
KILLED_AT_STATEMENT = """
import os, signal, sqlite3, sys
from pathlib import Path
from edge_app.results.store import sqlite_file

left, connect = int(sys.argv[2]), sqlite3.connect

def count_down(_statement):
    global left
    if (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)

def traced(*arguments, **options):
    db = connect(*arguments, **options)
    db.execute("PRAGMA cache_size = 1")  # So that half-done work reaches the disk.
    db.set_trace_callback(count_down)
    return db

sqlite3.connect = traced
sqlite_file.SqliteFile(Path(sys.argv[1]), "station").query("SELECT 'committed'")
"""


def rows(folder, *tables):
    with contextlib.closing(sqlite3.connect(folder / "records.sqlite")) as db:
        return [db.execute(f"SELECT * FROM {table}").fetchall() for table in tables]


def pictures(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("pictures/*/*")}


def test_a_migration_that_is_killed_at_any_step_loses_nothing(tmp_path):
    before = shutil.copytree(RELEASED, tmp_path / "before")
    formats = []
    for step in range(99):
        folder = shutil.copytree(RELEASED, tmp_path / str(step))
        run = subprocess.run([sys.executable, "-c", KILLED_AT_STATEMENT, folder, str(step)])
        if run.returncode == 0:
            break
        assert run.returncode == -signal.SIGKILL
        formats += rows(folder, "pragma_user_version")[0][0]
        with Store(folder, "station") as store:
            assert [entry.record.source for entry in store.with_serial("sn-0042", 9)] == [
                "genicam:0"
            ]
            assert len(list(store.entries())) == 5
        kept = ("records", "outbox", "files")
        assert rows(folder, *kept) == rows(before, *kept) and pictures(folder) == pictures(before)
        assert rows(folder, "pragma_integrity_check") == [[("ok",)]]
    assert formats.count(1) > len(schema.STEPS[2]) and formats[-1] == schema.FORMAT


@pytest.mark.parametrize("mode", ["read", "edit"])
def test_only_a_station_migrates(tmp_path, mode):
    folder = shutil.copytree(RELEASED, tmp_path / "store")
    with Store(folder, mode) as store:
        (entry,) = store.with_serial("SN-0042", 9)
        assert [item.id for item in store.waiting(9)] == [entry.id]
        assert (
            entry.inspected_at > "2026" and entry.setup is None and store.count_pruned() == (0, 0)
        )
    assert (folder / "records.sqlite").read_bytes() == (RELEASED / "records.sqlite").read_bytes()


def test_a_damaged_record_does_not_stop_the_migration(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "store")
    with contextlib.closing(sqlite3.connect(folder / "records.sqlite")) as db, db:
        db.execute("""UPDATE records SET json = '{"serial":"' WHERE seq = 1""")
    with Store(folder, "station") as store:
        assert store.count_inspected() == 5 and store.with_serial("SN-0042", 1)
