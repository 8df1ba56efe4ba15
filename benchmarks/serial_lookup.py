"""Looks serials up in a large store, through the page: `python -m benchmarks.serial_lookup`.

The store is written in format 1, so its migration is timed too. Each record has 60 cells, and
each serial two records. The page cache is emptied of the store before the first lookup.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import random
import sqlite3
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from edge_app.record import new_id
from edge_app.results.store import schema
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import DATABASE
from edge_app.station.service import Station
from tests.support.records import made_record
from tests.support.station import ask, station_config

LIMIT_MS = 200
LOOKUPS = 200


def write_format_1(path: Path, count: int) -> None:
    pattern = replace(made_record(cells=60), id="ID", serial="SERIAL").to_json()
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        for statement in schema.STEPS[1]:
            db.execute(statement)
        db.execute("PRAGMA user_version = 1")
        for number in range(count):
            serial, record_id = f"LR5-{number % (count // 2):012}", new_id()
            text = pattern.replace("ID", record_id).replace("SERIAL", serial)
            db.execute("INSERT INTO records VALUES (NULL, ?, 'a', ?, ?)", (record_id, number, text))


def forget_cached(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure(folder: Path, count: int) -> dict[str, float]:
    page, model = {"enabled": True, "port": 0}, {"backend": "forest"}
    config = station_config(folder, page=page, model=model)
    config.storage.path.mkdir()
    write_format_1(path := config.storage.path / DATABASE, count)
    forget_cached(path)
    started = time.perf_counter()
    with Store(config.storage.path, "station"):
        migration_s = time.perf_counter() - started
    forget_cached(path)
    times_ms = []
    with Station(config) as station:
        for number in random.Random(0).choices(range(count // 2), k=LOOKUPS):
            started = time.perf_counter()
            _, answer = ask(station, f"/history?serial=lr5-{number:012}")
            times_ms.append(1000 * (time.perf_counter() - started))
            assert [row["serial"] for row in answer["rows"]] == [f"LR5-{number:012}"] * 2
    return {
        "records": count,
        "store_mb": round(path.stat().st_size / 1e6),
        "migration_s": round(migration_s, 1),
        "first_ms": round(times_ms[0], 1),
        "median_ms": round(statistics.median(times_ms), 1),
        "max_ms": round(max(times_ms), 1),
        "met": max(times_ms) < LIMIT_MS,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as folder:
        result = measure(Path(folder), parser.parse_args().records)
    print(json.dumps(result))
    raise SystemExit(not result["met"])


if __name__ == "__main__":
    main()
