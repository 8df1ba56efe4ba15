"""Times the job beside its baselines: `make bench [FRAMES="a.jpg b.jpg"]`.

The first frame carries the ratios, so it should hold one module of 60 cells. Without frames, two
are composed from ELPV cells. Run it on an idle machine.
"""

from __future__ import annotations

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from edge_app.config.load import settings_from
from edge_app.diagnostics.timing import FLOOR_CELLS, floor_ms, median_ms, stages_ms, whole_job_ms
from edge_app.imaging.decode import read_frames
from edge_app.inference.bundle import Bundle
from edge_app.inspection.inspector import Inspector
from edge_app.simulation.scenes import module_frame

REPEATS = 5
RUN_FRAMES = 30
ROUNDS = 3
LARGE_PX = 12e6


def main(paths: list[Path], scratch: Path) -> None:
    if not paths:
        print("No frames were named; composing two from ELPV cells.")
        paths = [_save(scratch / f"composed-{px}.jpg", module_frame(27, px)) for px in (240, 400)]
    with (
        Inspector.open(settings_from(None)) as inspector,
        Inspector.open(settings_from(None, model={"profile": "fast"})) as fast,
    ):
        stages = _stage_table(inspector, paths)
        first, bundle = paths[0], Bundle.load()
        large = min(paths, key=lambda path: abs(_pixels(path).size - LARGE_PX))
        floor, job, fast_job, find_and_cut = _in_turns(
            lambda: floor_ms(bundle, REPEATS),
            lambda: whole_job_ms(inspector, first, RUN_FRAMES),
            lambda: whole_job_ms(fast, first, RUN_FRAMES),
            lambda: sum(map(stages_ms(inspector, large, REPEATS).get, ("find", "cut"))),
        )
        short, long = (count * whole_job_ms(inspector, first, count) for count in (5, 50))
        few, many = (whole_job_ms(inspector, p, REPEATS) for p in _scaled(first, scratch))
    start = statistics.median(_first_record(first)[0] for _ in range(REPEATS))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        b0, b3 = pool.apply(_keras_ms)
    print(stages)
    print(f"\nFloor for {FLOOR_CELLS} cells: {floor:.0f} ms. Keras B0 {b0:.0f} ms, B3 {b3:.0f} ms.")
    print(f"Whole job on {first.name}: {job:.0f} ms, {job / floor:.2f} times the floor")
    print(f"  {b0 / job:.1f} times faster than Keras B0, {b3 / job:.1f} than B3 at 300 px")
    print(f"  profile fast: {fast_job:.0f} ms, {job / fast_job:.2f} times the rate")
    print(f"Start to first record: {start:.0f} ms, {start / floor:.1f} times the floor")
    print(
        f"Finding and cutting {large.name}: {find_and_cut:.0f} ms, {find_and_cut / floor:.2f} times"
    )
    print(f"Peak memory on {large.name}: {_first_record(large)[1]:.0f} MB")
    print(f"Ten times the frames: {long / short:.1f} times; the pixels: {many / few:.1f} times")


def _in_turns(*measures: Callable[[], float]) -> np.ndarray:
    """Medians of alternating runs, so that a slow spell of the machine hits all alike."""
    return np.median([[measure() for measure in measures] for _ in range(ROUNDS)], axis=0)


def _stage_table(inspector: Inspector, paths: list[Path]) -> str:
    rows = {path.name: stages_ms(inspector, path, 3) for path in paths}
    names = list(max(rows.values(), key=len))
    lines = [f"{'ms':30}" + "".join(f"{name:>9}" for name in names)]
    for frame, stages in rows.items():
        lines.append(f"{frame:30}" + "".join(f"{stages.get(name, 0):9.1f}" for name in names))
    return "\n".join(lines)


def _pixels(path: Path) -> np.ndarray:
    return next(read_frames(path)).pixels


def _save(path: Path, pixels: np.ndarray) -> Path:
    cv2.imwrite(str(path), pixels)
    return path


def _scaled(path: Path, scratch: Path) -> list[Path]:
    """The same frame at 2 and at 20 megapixels."""
    pixels = _pixels(path)
    factors = ((count / pixels.size) ** 0.5 for count in (2e6, 20e6))
    return [
        _save(scratch / f"{factor}{path.suffix}", cv2.resize(pixels, None, fx=factor, fy=factor))
        for factor in factors
    ]


def _first_record(path: Path) -> tuple[float, float]:
    """Milliseconds from starting `elscan inspect` to its first line, and its peak memory in MB."""
    # The peak that wait4 reports would start from this process's own.
    report_peak = "print([n.split()[1] for n in open('/proc/self/status') if 'VmHWM' in n][0])"
    program = f"import atexit, edge_app.cli as c; atexit.register(lambda: {report_peak}); c.main()"
    call = [sys.executable, "-c", program, "inspect", "--json", str(path)]
    start = time.perf_counter()
    with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        elapsed_ms = 1000 * (time.perf_counter() - start)
        return elapsed_ms, int(process.stdout.read()) / 1024


def _keras_ms() -> tuple[float, float]:
    """The papers' way: float networks on the cells in batches. Weights do not change the time."""
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "2"
    from keras import applications

    def time_one(build: Callable, size: int) -> float:
        model = build(weights=None, input_shape=(size, size, 3), classes=2)
        cells = np.random.default_rng(0).uniform(0, 255, (FLOOR_CELLS, size, size, 3))
        cells = cells.astype(np.float32)
        return median_ms(lambda: model.predict(cells, verbose=0), 2)

    return time_one(applications.EfficientNetB0, 224), time_one(applications.EfficientNetB3, 300)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main([Path(argument) for argument in sys.argv[1:]], Path(folder))
