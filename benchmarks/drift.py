"""How soon drift is caught, and how often a steady line raises an alarm.

    python -m benchmarks.drift DATA/field/tripod

Levels are measured on real pictures of different modules, taken in random order; the defocus is
added. Rates are simulated as independent draws.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.imaging.quality import measure_quality
from edge_app.pipeline.result import Inspection
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames
from edge_app.station.drift import LEVEL_WORDS, Level, Rate, levels_of
from tests.support.reports import made_record

BLURS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2)
"""Gaussian sigma, in percent of a cell."""
RUNS, STEADY_FRAMES, FRAMES_PER_BLUR = 40, 5000, 100


def measured(path: Path) -> list[dict[str, float]]:
    frame = next(read_frames(path))
    grids, found = find_modules(frame.pixels), []
    for blur in BLURS if grids else ():
        sigma = max(blur / 100 * max(grids[0].cell_size_px), 0.01)
        soft = replace(frame, pixels=cv2.GaussianBlur(frame.pixels, (0, 0), sigma))
        record = made_record("", quality=measure_quality(soft, grids))
        found.append(levels_of(Inspection(record, soft, ())))
    return found


def level_alarms(pictures: list, blurs: list[int], rng: np.random.Generator) -> np.ndarray:
    levels, alarms = {name: Level() for name in LEVEL_WORDS}, []
    for blur in blurs:
        for name, value in pictures[rng.integers(len(pictures))][blur].items():
            levels[name].add(value)
        alarms.append(any(own.moved and LEVEL_WORDS[n][own.moved > 0] for n, own in levels.items()))
    return np.array(alarms)


def rate_alarms(shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rate, alarms = Rate(), []
    for is_hit in (rng.random(len(shares)) < shares).tolist():
        rate.add(is_hit)
        alarms.append(rate.has_risen)
    return np.array(alarms)


def raised(alarms: np.ndarray) -> int:
    return int((np.diff(alarms.astype(int), prepend=0) > 0).sum())


def first(alarms: np.ndarray) -> float:
    return float(alarms.argmax()) if alarms.any() else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", type=Path)
    rng = np.random.default_rng(0)
    pictures = list(filter(None, map(measured, find_images([parser.parse_args().frames]))))
    steady = sum(raised(level_alarms(pictures, [0] * 1000, rng)) for _ in range(RUNS))
    print(f"{len(pictures)} pictures. Steady: {steady} alarms in {RUNS * 1000:,} frames")
    ramp = np.repeat(range(len(BLURS)), FRAMES_PER_BLUR).tolist()
    caught = np.sort([first(level_alarms(pictures, ramp, rng)) for _ in range(RUNS)])
    blurs = [BLURS[ramp[int(at)]] if at < np.inf else None for at in caught[[RUNS // 2, -1]]]
    print(f"A slow defocus is caught at a blur of {blurs[0]} % of a cell; at worst {blurs[1]} %")
    for share in (0.02, 0.05, 0.1, 0.2):
        runs = (rate_alarms(np.full(STEADY_FRAMES, share), rng) for _ in range(RUNS))
        doubled = np.repeat([share, 2 * share], [1000, STEADY_FRAMES])
        after = np.median([first(rate_alarms(doubled, rng)[1000:]) for _ in range(RUNS)])
        print(
            f"{share:.0%} failing: steady, {sum(map(raised, runs))} alarms in "
            f"{RUNS * STEADY_FRAMES:,} frames; doubled, caught after {after:.0f} (median)"
        )


if __name__ == "__main__":
    main()
