"""Surveys composed flights, and counts how many modules are reported exactly once.

python -m benchmarks.survey_flight [NAME...] [--seeds N] [--keep DIR]
"""

from __future__ import annotations

import argparse
import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.demo.simulation.flight import SITE, Flight, FlightTruth, compose_flight
from edge_app.record import Position
from edge_app.survey.pool import LocalPool
from edge_app.survey.run import run_survey

FLIGHTS = {
    "plain": Flight(),
    "look-alikes": Flight(rows=((2,) * 6, (2,) * 6)),
    "close-rows": Flight(row_gap=0.05),
    "fast-and-rough": Flight(frames_per_module=3, shake=2, gps_noise_m=0.15),
}


@dataclass(frozen=True)
class FlightScore:
    once: int
    """True modules with exactly one complete module reported within half their shorter side."""
    surplus: int
    """Complete modules reported beyond those."""
    parts: int
    worst_error_m: float
    judged_blurred: int


def score(out: Path, truth: FlightTruth) -> FlightScore:
    features = json.loads((out / "modules.geojson").read_text())["features"]
    whole = [each["properties"] for each in features if each["properties"]["complete"]]
    places_m = [SITE.to_metres(Position(each["latitude"], each["longitude"])) for each in whole]
    errors_m = np.linalg.norm(truth.centres_m[:, None] - np.reshape(places_m, (-1, 2)), axis=2)
    is_near = errors_m < min(truth.module_size_m) / 2
    once = int((is_near.sum(axis=1) == 1).sum())
    frames = [int(each["source"].rpartition("#")[2]) - 1 for each in whole]
    return FlightScore(
        once,
        surplus=len(whole) - once,
        parts=len(features) - len(whole),
        worst_error_m=round(float(errors_m[is_near].max(initial=0)), 2),
        judged_blurred=sum(frame in truth.blurred for frame in frames),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(FLIGHTS), help=", ".join(FLIGHTS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--layout", default="auto")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder to leave the flights and reports in")
    options = parser.parse_args()
    # Counting and placing do not depend on the verdicts, so the quickest judge will do.
    settings = {"model": {"backend": "forest"}, "module": {"layout": options.layout}}
    config = with_overrides(Config(), settings)
    with tempfile.TemporaryDirectory() as scratch, LocalPool(options.workers) as pool:
        for name in options.names:
            for seed in range(options.seeds):
                folder = (options.keep or Path(scratch)) / f"{name}-{seed}"
                truth = compose_flight(folder, replace(FLIGHTS[name], seed=seed))
                run_survey(truth.video, folder / "report", config, pool)
                result = score(folder / "report", truth)
                srt = truth.video.with_suffix(".SRT")
                srt.rename(srt.with_suffix(".txt"))
                blind = run_survey(truth.video, folder / "report", config, pool).totals
                print(
                    f"{name}, seed {seed}: {len(truth.centres_m)} modules, {truth.frame_count} "
                    f"frames, {len(truth.blurred)} blurred: {result}; "
                    f"without the SRT, {blind.complete} whole and {blind.incomplete} parts",
                    flush=True,
                )


if __name__ == "__main__":
    main()
