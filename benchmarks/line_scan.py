"""Modules as line-scan strips against their whole frames: `python -m benchmarks.line_scan`.

The belt is simulated. ELPV's test modules are put together again, and pass lengthwise with
their own noise, uneven spacing and strips of 96 lines.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

import numpy as np

from edge_app.config.schema import Config
from edge_app.config.source import LineScanConfig
from edge_app.demo.simulation.elpv import load_cells
from edge_app.demo.simulation.scenes import BACKGROUND_LEVEL, module_frame
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.record import Cell, Record
from edge_app.sources.capture.line_scan import join_strips
from edge_app.sources.capture.source import Shot

CELL_PX = 200
STRIP_LINES = 96
NOISE_COUNTS = 1.0
LEAST_AGREEMENT = 0.95


def compare(inspector: Inspector, frames: Sequence[np.ndarray], cell_px: int) -> Iterator[dict]:
    rng = np.random.default_rng(0)
    width = max(frame.shape[1] for frame in frames)
    runs = []
    for frame in frames:
        runs.append(np.full((rng.integers(2 * cell_px, 4 * cell_px), width), BACKGROUND_LEVEL))
        padding = ((0, 0), (0, width - frame.shape[1]))
        runs.append(np.pad(frame, padding, constant_values=BACKGROUND_LEVEL))
    belt = np.concatenate([*runs, runs[0]], dtype=np.uint8, casting="unsafe")

    def strips() -> Iterator[Shot]:
        for top in range(0, len(belt), STRIP_LINES):
            lines = belt[top : top + STRIP_LINES]
            noisy = np.rint(lines + rng.normal(0, NOISE_COUNTS, lines.shape)).clip(0, 255)
            yield Shot("belt", Frame(noisy.astype(np.uint8), 255))

    config = LineScanConfig(gap_lines=3 * cell_px // 2)
    for frame, shot in zip(frames, filter(None, join_strips(strips(), config)), strict=True):
        whole = inspector.inspect(Frame(frame, 255)).record
        joined = inspector.inspect(shot.frame).record
        pairs = list(zip(_cells(whole), _cells(joined), strict=False))
        changed = [
            (first, second) for first, second in pairs if first.defective != second.defective
        ]
        yield {
            "same_grid": bool(whole.modules) and _grids(whole) == _grids(joined),
            "cells": len(_cells(whole)),
            "defective": sum(cell.defective for cell in _cells(whole)),
            "same_verdicts": len(pairs) - len(changed),
            "changed_unmarked": sum(not (a.review or b.review) for a, b in changed),
        }


def _grids(record: Record) -> list[tuple[int, int, bool]]:
    return [(module.rows, module.cols, module.complete) for module in record.modules]


def _cells(record: Record) -> list[Cell]:
    return [cell for module in record.modules for cell in module.cells]


def main() -> None:
    numbers = sorted({cell.module for cell in load_cells() if cell.split == "test"})
    frames = [np.ascontiguousarray(np.rot90(module_frame(n, CELL_PX))) for n in numbers]
    with Inspector.open(Config.model_validate({"model": {"segment": "none"}})) as inspector:
        results = list(compare(inspector, frames, CELL_PX))
    totals = {key: sum(result[key] for result in results) for key in results[0]}
    worst = min(result["same_verdicts"] / max(result["cells"], 1) for result in results)
    print(json.dumps({"modules": len(results), **totals, "worst_module": round(worst, 3)}))
    agrees = totals["same_verdicts"] >= LEAST_AGREEMENT * totals["cells"]
    raise SystemExit(totals["same_grid"] < len(results) or not agrees)


if __name__ == "__main__":
    main()
