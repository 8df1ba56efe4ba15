"""Surveys flights over racks laid from real modules, and checks each one's count and label.

python -m benchmarks.survey_racks PHOTOGRAPHS [NAME...] [--flights N] [--first-seed N] [--keep DIR]
"""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.survey.pool import LocalPool
from edge_app.survey.run import run_survey
from edge_app.tables import read_table
from tests.support.simulation.rack_card import write_card
from tests.support.simulation.rack_flight import RackFlight

STILLS, VIDEO = RackFlight(is_video=False, step=1.5), RackFlight(step=0.7)
FLIGHTS = {
    "stills": STILLS,
    "stills-coarse": replace(STILLS, decimals=4),
    "video": VIDEO,
    "video-coarse": replace(VIDEO, decimals=4),
}


def varied(flight: RackFlight, seed: int) -> RackFlight:
    """In another direction and order, from other angles, and with one string of modules dark."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, flight.long // 2 + 1))
    row = int(rng.integers(flight.tables * flight.high)) + 1
    return replace(
        flight,
        dark=((row, int(rng.integers(flight.long - count + 1)) + 1, count),),
        azimuth_deg=rng.uniform(-20, 20),
        table_pitch_m=rng.uniform(7, 11),
        shake=rng.uniform(1, 2),
        keystone=rng.uniform(0.02, 0.1),
        turns_round=bool(rng.integers(2)),
        backwards=bool(rng.integers(2)),
        plant=seed,
        seed=seed,
    )


def score(out: Path, flight: RackFlight) -> Counter[str]:
    """A module is told by where its corners lie in its frame, and not by any fix."""
    poses, lit = flight.poses(), flight.lit_modules()
    with (out / "records.jsonl").open() as lines:
        frames = {
            record["id"]: (pose, [module["corners"] for module in record["modules"]])
            for pose, record in zip(poses, map(json.loads, lines), strict=True)
        }
    tally: Counter[str] = Counter(modules=len(lit))
    answers: dict[tuple[int, int], list[bool]] = {}
    for feature in json.loads((out / "modules.geojson").read_text())["features"]:
        module = feature["properties"]
        pose, corners = frames[module["record_id"]]
        truth = flight.module_at(pose, np.mean(corners[module["record_module"] - 1], axis=0))
        given = module["plant_row"], module["plant_position"], module["label"]
        pairs = zip(given, (*truth, flight.label(*truth)), strict=True)
        is_wrong = any(value not in (None, right) for value, right in pairs)
        tally["wrong"] += is_wrong
        is_marked = module["numbered_by"] in ("flight_order", "uncertain")
        tally.update({"marked as in doubt": is_marked, "silently wrong": is_wrong > is_marked})
        if module["complete"]:
            answers.setdefault(truth, []).append(bool(given[1]) and not is_wrong)
        else:
            tally["parts"] += 1
    tally["once"] = sum(len(answers.get(at, [])) == 1 for at in lit)
    tally["once and right"] = sum(answers.get(at) == [True] for at in lit)
    dark = {flight.label(*at) for at in flight.modules() if at not in lit}
    rows = read_table(out / "missing.csv", ("label", "what"))
    listed = {row["label"] for row in rows if row["what"] == "never_seen"}
    tally.update({"dark": len(dark), "dark listed": len(dark & listed)})
    tally["lit listed as never seen"] = len(listed - dark)
    return tally


def main() -> None:
    from benchmarks.real_faces import real_faces

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path, help="a folder of JPEGs of half-cut modules")
    parser.add_argument("names", nargs="*", default=list(FLIGHTS), help=", ".join(FLIGHTS))
    parser.add_argument("--flights", type=int, default=3, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder to leave the flights and reports in")
    options = parser.parse_args()
    faces = list(real_faces(sorted(options.photographs.glob("*.jpg")), VIDEO.module_px // 3))
    # Counting and numbering do not depend on the verdicts, so the quickest judge will do.
    config = with_overrides(Config(), {"model": {"backend": "forest"}})
    totals: dict[str, Counter[str]] = {"with the plan": Counter(), "without": Counter()}
    with tempfile.TemporaryDirectory() as scratch, LocalPool(options.workers) as pool:
        for number, name in enumerate(options.names * options.flights):
            flight = varied(FLIGHTS[name], options.first_seed + number)
            folder = (options.keep or Path(scratch)) / f"{name}-{flight.seed}"
            write_card(folder / "card", flight, faces, do_views_differ=True)
            (folder / "plan.geojson").write_text(json.dumps(flight.plan()))
            for way, plan in zip(totals, (folder / "plan.geojson", None), strict=True):
                started = time.monotonic()
                settings = with_overrides(config, {"survey": {"plan": plan}})
                run_survey(folder / "card", folder / "report", settings, pool)
                totals[way].update(tally := score(folder / "report", flight))
                seconds = time.monotonic() - started
                print(f"{folder.name}, {way}: {dict(tally)}, {seconds:.0f} s", flush=True)
    for way, tally in totals.items():
        print(f"All, from {len(faces)} faces, {way}: {dict(tally)}")


if __name__ == "__main__":
    main()
