"""Times the worklist and a lot's report on made-up records: `python -m benchmarks.large_store`."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from edge_app.record import new_id
from edge_app.results.lots.lot import Lot
from edge_app.results.store.database import Store
from tests.support.lots import write_lot
from tests.support.reports import made_module, made_record
from tests.support.station import ask, served

PAGES = ("", "outcome=fail", "serial=777", "since=1h", "place=12/3", "start=50000")


def fill(folder: Path, serials: list[str], cells: int) -> None:
    """Every twentieth has failed."""
    sound = made_record("a.png", (made_module("A", [0.1] * cells),))
    failed = made_record("b.png", (made_module("D", [0.9] * 3 + [0.1] * (cells - 3)),))
    with Store(folder, "station") as store, store.transaction():
        for number, serial in enumerate(serials):
            store.add(replace(sound if number % 20 else failed, id=new_id(), serial=serial))


def time_worklist(folder: Path, count: int) -> None:
    fill(folder / "many", [f"LR5-{number:012}" for number in range(count)], cells=6)
    with served(folder / "many") as url:
        for query in PAGES:
            started = time.perf_counter()
            total = ask(url, f"/worklist?{query}")[1]["total"]
            print(f"worklist?{query}: {total:,} in {1000 * (time.perf_counter() - started):.0f} ms")


def time_lot(folder: Path, size: int) -> None:
    """The whole lot is inspected, not only its sample."""
    lot = write_lot(folder, size, pallets=size // 30, level="III")
    fill(
        store := folder / f"lot-{size}", [each.serial for each in Lot.load(lot).listed.values()], 60
    )
    for out in ("lot.pdf", "page"):
        command = [sys.executable, "-m", "edge_app", "report", store, "--lot", lot]
        started = time.perf_counter()
        process = subprocess.Popen([*command, "--out", folder / out], stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(process.pid, 0)
        assert status == 0
        print(
            f"{size} modules, {out}: {time.perf_counter() - started:.1f} s, "
            f"{used.ru_maxrss >> 10} MB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000)
    records = parser.parse_args().records
    with tempfile.TemporaryDirectory() as scratch:
        for modules in (500, 2000):
            time_lot(Path(scratch), modules)
        time_worklist(Path(scratch), records)
