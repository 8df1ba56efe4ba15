"""What a survey gains by judging only a video's best views, and whether its report stays the same.

python -m benchmarks.video_views [VIDEO] [--model DIR]

Without a video, a flight over eight ELPV modules is composed, with 30 frames for each.
"""

from __future__ import annotations

import argparse
import csv
import json
import tempfile
import time
from pathlib import Path

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.demo.simulation.flight import Flight, compose_flight
from edge_app.survey.pool import LocalPool
from edge_app.survey.run import run_survey

FLIGHT = Flight(rows=((2, 4, 7, 12), (24, 27, 32, 34)), cell_px=90, frames_per_module=30, fps=25)
TABLES = ("modules.csv", "cells.csv", "retakes.csv")


def main(scratch: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path, nargs="?")
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    video = arguments.video or compose_flight(scratch / "flight", FLIGHT).video
    tables = {}
    for views in ("all", "best"):
        settings = {"survey": {"video_views": views}, "model": {"path": arguments.model}}
        out, start = scratch / views, time.perf_counter()
        with LocalPool() as pool:
            run = run_survey(video, out, with_overrides(Config(), settings), pool)
        seconds = time.perf_counter() - start
        records = [json.loads(line) for line in (out / "records.jsonl").read_text().splitlines()]
        judged = sum(bool(record["modules"]) for record in records)
        print(f"{views}: {seconds:.1f} s; {judged} of {len(records)} frames judged", *run.notes)
        tables[views] = {name: _columns(out / name) for name in TABLES}
    for name in TABLES:
        every, best = (tables[views][name] for views in ("all", "best"))
        differing = [column for column in every if every[column] != best[column]]
        print(f"{name} differs in:", ", ".join(differing) or "nothing")


def _columns(path: Path) -> dict[str, tuple[str, ...]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {name: tuple(values) for name, *values in zip(*csv.reader(file), strict=True)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
