"""Fits the power model's constants, and scores each load-tested module from the others.

    python -m benchmarks.power_loss LOAD_TEST_FOLDER [--model DIR] [--cells CELL_POWER_FOLDER]

The folder holds the frames and `power.csv`, with `file`, `serial` and `pmax_w`. A module's first
figure is its undamaged power. The cells of --cells are composed into modules, and only scored.
"""

from __future__ import annotations

import argparse
import math
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.whole_modules import open_inspector
from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid, boxes_to_corners
from edge_app.pipeline.grading import power
from edge_app.pipeline.grading.brightness import read_light
from edge_app.pipeline.grading.electrics import RESISTANCE_GAIN, read_electrics
from edge_app.pipeline.inspector import Inspector
from edge_app.record import Module
from edge_app.sources.decoding.read_ahead import read_ahead
from edge_app.tables import read_table
from trainer.data.samples import read_cell

GAINS, CRACKED_PCTS = (3, 4, 5, 6, 7, 8, 9, 10), (0, 1, 2, 3, 4, 5)
# Far above the 80 % that is promised, since a module's frames err together.
FITTED_COVERAGE = 0.99
CELL_MARGIN = 0.07


def readings(inspector: Inspector, frame: Frame) -> tuple[list[Module], Module]:
    """The module as read with each gain, and as read if its picture were linear."""
    found = inspector.inspect(frame)
    (module,), (pixels,) = found.record.modules, found.modules
    camera, linear = (
        read_light(pixels.cells, module.rows, module.cols, curve, inspector.config.grading).patches
        for curve in ("camera", "linear")
    )
    return [read_electrics(module, camera, gain) for gain in GAINS], read_electrics(module, linear)


def fit(estimated: np.ndarray, measured: np.ndarray) -> tuple[int, float]:
    """The index of the best pair of constants, and the spread. `estimated` is (frames, pairs)."""
    errors = np.abs(estimated - measured[:, None])
    best = int(errors.mean(axis=0).argmin())
    spread = np.quantile(errors[:, best] / np.sqrt(1 + estimated[:, best]), FITTED_COVERAGE)
    return best, math.ceil(10 * spread) / 10


def score_composed(inspector: Inspector, folder: Path) -> None:
    """Each cell twice in a 3x6 module, whose true loss is taken as the mean of its cells'."""
    rows = list(read_table(folder / "power.csv", ("file", "stage", "pmax_w")))
    stages = {
        row["stage"]: [each for each in rows if each["stage"] == row["stage"]] for row in rows
    }
    watts = {stage: sum(float(row["pmax_w"]) for row in own) for stage, own in stages.items()}
    for stage, own in stages.items():
        cells = [read_cell(folder / row["file"]) for row in own * 2]
        side = min(min(cell.shape) for cell in cells)
        tiles = np.array([cell[:side, :side] for cell in cells]).reshape(3, 6, side, side)
        across, down = (
            side * (np.arange(n)[:, None] + (CELL_MARGIN, 1 - CELL_MARGIN)) for n in (6, 3)
        )
        frame = Frame(np.block([list(row) for row in tiles]), 255)
        record = inspector.inspect(frame, [Grid(np.float32(boxes_to_corners(across, down)))]).record
        loss, true_pct = (
            record.modules[0].power_loss,
            100 - 100 * watts[stage] / max(watts.values()),
        )
        print(
            f"{stage}: the cells lost {true_pct:.1f} %; elscan: {loss and power.loss_words(loss)}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--cells", type=Path)
    options = parser.parse_args()
    table = read_table(options.folder / "power.csv", ("file", "serial", "pmax_w"))
    rows = [row for row in table if row["pmax_w"]]
    undamaged_w = {row["serial"]: float(row["pmax_w"]) for row in reversed(rows)}
    measured = np.array([100 - 100 * float(r["pmax_w"]) / undamaged_w[r["serial"]] for r in rows])
    serials = np.array([row["serial"] for row in rows])
    with open_inspector(options.model) as inspector:
        frames = read_ahead([options.folder / row["file"] for row in rows])
        modules, as_linear = zip(*(readings(inspector, frame) for _, frame in frames), strict=True)
        if options.cells:
            score_composed(inspector, options.cells)
    pairs = list(product(range(len(GAINS)), CRACKED_PCTS))
    estimated = np.array([[power.power_loss(m[g], pct).pct for g, pct in pairs] for m in modules])

    scores = np.zeros((len(rows), 3))
    print("left out  frames  gain  cracked  spread  mean error  worst  in range  mean width")
    for serial in sorted(undamaged_w):
        own = serials == serial
        best, spread = fit(estimated[~own], measured[~own])
        gain, cracked = pairs[best]
        for index in np.flatnonzero(own):
            loss, truth = power.power_loss(modules[index][gain], cracked, spread), measured[index]
            holds = loss.low_pct <= max(truth, 0) <= loss.high_pct
            scores[index] = abs(loss.pct - truth), holds, loss.high_pct - loss.low_pct
        fitted = f"{GAINS[gain]:4}  {cracked:7}  {spread:6}"
        print(f"{serial:<8}  {own.sum():6}  {fitted}  {_line(scores[own])}")
    print(f"{'all':<8}  {len(rows):6}  {'':21}  {_line(scores)}")
    best, spread = fit(estimated, measured)
    camera = estimated[:, pairs.index((GAINS.index(RESISTANCE_GAIN), 0))]
    linear = sum(power.power_loss(module, 0).pct for module in as_linear) / camera.sum()
    print("RESISTANCE_GAIN, CRACKED_PCT, SPREAD_PCT, LINEAR_READING")
    print("  fitted to all:", GAINS[pairs[best][0]], pairs[best][1], spread, round(linear, 2))
    print(
        "  in the code:  ",
        RESISTANCE_GAIN,
        power.CRACKED_PCT,
        power.SPREAD_PCT,
        power.LINEAR_READING,
    )


def _line(scores: np.ndarray) -> str:
    error, holds, width = scores.mean(axis=0)
    return f"{error:10.2f}  {scores[:, 0].max():5.1f}  {holds:8.0%}  {width:10.1f}"


if __name__ == "__main__":
    main()
