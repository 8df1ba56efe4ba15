"""Fits the power model's two constants, and scores each load-tested module from the others.

    python benchmarks/power_loss.py LOAD_TEST_FOLDER [--backend forest]

The folder holds the frames and `power.csv`, with `file`, `serial` and `pmax_w`. A module's first
figure is its undamaged power.
"""

from __future__ import annotations

import argparse
import csv
import math
from pathlib import Path

import numpy as np

from edge_app.config.load import settings_from
from edge_app.pipeline.grading.electrics import RESISTANCE_GAIN, read_electrics
from edge_app.pipeline.grading.power import SPREAD_PCT, power_loss
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import Inspection
from edge_app.record import Module
from edge_app.sources.decoding.read_ahead import read_ahead

GAINS = tuple(range(2, 17))
# Above the 80 % that is promised, since a module's frames err together.
FITTED_COVERAGE = 0.9


def modules_by_gain(inspection: Inspection) -> list[Module]:
    (module,), (pixels,) = inspection.record.modules, inspection.modules
    return [read_electrics(module, pixels.cells, False, gain) for gain in GAINS]


def fit(estimated: np.ndarray, measured: np.ndarray) -> tuple[int, float]:
    """The index of the best gain, and the spread. `estimated` is (frames, gains)."""
    errors = np.abs(estimated - measured[:, None])
    best = int(errors.mean(axis=0).argmin())
    spread = np.quantile(errors[:, best] / np.sqrt(1 + estimated[:, best]), FITTED_COVERAGE)
    return best, math.ceil(10 * spread) / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--backend")
    options = parser.parse_args()
    folder = options.folder
    with (folder / "power.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["pmax_w"]]
    undamaged_w = {row["serial"]: float(row["pmax_w"]) for row in reversed(rows)}
    measured = np.array([100 - 100 * float(r["pmax_w"]) / undamaged_w[r["serial"]] for r in rows])
    serials = np.array([row["serial"] for row in rows])
    frames = read_ahead([folder / row["file"] for row in rows])
    with Inspector.open(settings_from(None, model={"backend": options.backend})) as inspector:
        modules = [modules_by_gain(inspector.inspect(frame)) for _, frame in frames]
    estimated = np.array([[power_loss(module).pct for module in each] for each in modules])

    scores = np.zeros((len(rows), 3))
    print("left out  frames  gain  spread  mean error  worst  in range  mean width")
    for serial in sorted(undamaged_w):
        own = serials == serial
        best, spread = fit(estimated[~own], measured[~own])
        for index in np.flatnonzero(own):
            loss, truth = power_loss(modules[index][best], spread), measured[index]
            holds = loss.low_pct <= truth <= loss.high_pct
            scores[index] = abs(loss.pct - truth), holds, loss.high_pct - loss.low_pct
        print(f"{serial:<8}  {own.sum():6}  {GAINS[best]:4}  {spread:6}  {_line(scores[own])}")
    print(f"{'all':<8}  {len(rows):6}  {'':12}  {_line(scores)}")
    best, spread = fit(estimated, measured)
    print(f"Fitted to all: RESISTANCE_GAIN = {GAINS[best]}, SPREAD_PCT = {spread}")
    print(f"In the code:   RESISTANCE_GAIN = {RESISTANCE_GAIN:g}, SPREAD_PCT = {SPREAD_PCT}")
    print(f"The most uneven frame: {max(each[0].unevenness for each in modules)}")


def _line(scores: np.ndarray) -> str:
    error, holds, width = scores.mean(axis=0)
    return f"{error:10.2f}  {scores[:, 0].max():5.1f}  {holds:8.0%}  {width:10.1f}"


if __name__ == "__main__":
    main()
