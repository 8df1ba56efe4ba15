"""Times the job on the kinds of frame that users bring. Run it on an idle machine.

make bench [FRAMES="a.jpg b.jpg"]
python -m benchmarks.speed --data DATA --beside CHECKOUT --floor CLASSIFIER.tflite

DATA holds field/, frames/ and load-test/. CHECKOUT is another commit, timed in turns with this one.
The floor is one run of a plain classifier for each cell; commit 2d67f33 has the usual one.
Without frames, one is composed from ELPV cells. The first frame should hold 60 cells.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from ai_edge_litert.interpreter import Interpreter

from edge_app.config.schema import Config
from edge_app.demo.simulation.scenes import module_frame
from edge_app.pipeline.cores import usable_cores
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inspector import Inspector
from edge_app.sources.decoding.decode import read_frames
from edge_app.station.diagnostics.timing import median_ms, whole_job_ms

REAL_KINDS = {
    "sound, 60 cells": "load-test/M404_01_0pa-before-initiate.jpg",
    "multicrystalline, 60 cells": "frames/poly-6x10-a.jpg",
    "badly cracked, 60 cells": "load-test/M404_27_800cycles-1000pa.jpg",
    "tripod, 144 cells": "field/tripod/01.jpg",
    "drone, 144 cells": "field/drone/01.jpg",
    "rack of three": "field/drone/rack-of-three.jpg",
}
HERE = Path(__file__).resolve().parent.parent
ELSCAN = [sys.executable, "-c", "from edge_app.cli import main; main()"]
BESIDE = "the other commit"
REPEATS, ROUNDS = 5, 3
WARM_UP, TIMED_FRAMES = 4, 16
KERAS_CELLS = 60


def main(scratch: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", type=Path, nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--floor", type=Path)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--rates-only", action="store_true")
    arguments = parser.parse_args()
    frames = {path.name: path for path in arguments.frames}
    if arguments.data:
        frames |= {kind: arguments.data / name for kind, name in REAL_KINDS.items()}
    frames = frames or {"composed": _save(scratch / "composed.jpg", module_frame(27, 240))}
    (fixed := scratch / "fixed.yaml").write_text("module: {fixed_camera: true}")
    runs = {
        "default": (HERE, []),
        **({BESIDE: (arguments.beside, [])} if arguments.beside else {}),
        "fixed camera": (HERE, ["--config", fixed]),
        "fast": (HERE, ["--profile", "fast"]),
        "open": (HERE, ["--model", "open"]),
    }
    for kind, path in frames.items():
        compared = _side_by_side(path.resolve(), runs, arguments.floor, arguments.rounds)
        print(f"{kind}: {compared}", flush=True)
    if arguments.rates_only:
        return
    first = next(iter(frames.values()))
    _print_growth(first, scratch)
    start_ms = statistics.median(_first_record(first)[0] for _ in range(ROUNDS))
    print(f"Start to first record: {start_ms:.0f} ms")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        b0, b3 = pool.apply(_keras_ms)
    print(f"Float Keras on {KERAS_CELLS} cells: B0 {b0:.0f} ms, B3 at 300 px {b3:.0f} ms")


def _side_by_side(
    path: Path, runs: dict[str, tuple[Path, list[object]]], classifier: Path | None, rounds: int
) -> str:
    """Runs take turns, and ratios are medians of each round's, since the machine's speed drifts."""
    timed = [{name: _job_ms(path, *run) for name, run in runs.items()} for _ in range(rounds)]
    flags = ("bench", path, "--json", "--repeats", REPEATS)
    alone = json.loads(subprocess.check_output([*ELSCAN, *map(str, flags)], cwd=HERE))
    lines = [f"{alone['cells']} cells; the networks alone take {alone['floor_ms']:.0f} ms"]
    floor_ms = classifier and _floor_ms(classifier, alone["cells"])
    for name in runs:
        job_ms = statistics.median(each[name] for each in timed)
        lines.append(f"{name}: {job_ms:.0f} ms")
        if floor_ms:
            lines[-1] += f", {job_ms / floor_ms:.2f} floors"
        if BESIDE in runs and name != BESIDE:
            rates = sorted(each[BESIDE] / each[name] for each in timed)
            lines[-1] += f", {statistics.median(rates):.2f} times the other's rate"
            lines[-1] += f" ({rates[0]:.2f} to {rates[-1]:.2f})"
    stages = ", ".join(f"{name} {ms:.0f}" for name, ms in alone["stages_ms"].items())
    return "\n  ".join([*lines, f"stages alone, in ms: {stages}"])


def _job_ms(path: Path, checkout: Path, flags: list[object]) -> float:
    """The time from one record of `elscan inspect` to the next, once it is under way."""
    call = [*ELSCAN, "inspect", "--json", *map(str, [*flags, *[path] * (WARM_UP + TIMED_FRAMES)])]
    with subprocess.Popen(call, cwd=checkout, stdout=subprocess.PIPE) as process:
        times_s = [time.perf_counter() for _ in process.stdout]
    return 1000 * (times_s[-1] - times_s[WARM_UP - 1]) / (len(times_s) - WARM_UP)


def _floor_ms(classifier: Path, cells: int) -> float:
    cores = usable_cores()

    def prepared() -> Callable[[], object]:
        interpreter = Interpreter(str(classifier), num_threads=1)
        interpreter.allocate_tensors()
        return lambda: [interpreter.invoke() for _ in range(cells // cores)]

    runs = [prepared() for _ in range(cores)]
    with ThreadPoolExecutor(cores) as pool:
        return median_ms(lambda: list(pool.map(lambda run: run(), runs)), ROUNDS)


def _print_growth(path: Path, scratch: Path) -> None:
    small, large = _scaled(path, scratch)
    frame = next(read_frames(path))
    corners = find_modules(frame.pixels)[0].cell_corners
    grids = [Grid(np.tile(corners, (times, 1, 1, 1))) for times in (1, 4)]
    with Inspector.open(Config()) as inspector:
        short, long = (count * whole_job_ms(inspector, path, count) for count in (10, 100))
        few, many = (whole_job_ms(inspector, each, REPEATS) for each in (small, large))
        once, often = (median_ms(lambda g=g: inspector.inspect(frame, [g]), REPEATS) for g in grids)
    print(
        f"Ten times the frames take {long / short:.1f} times the time, the pixels {many / few:.1f}"
    )
    print(f"Four times the cells take {often / once:.1f} times")
    one, run = (_first_record(*[large] * count)[1] for count in (1, REPEATS))
    print(f"Peak memory on 24 megapixels: {one:.0f} MB for one frame, {run:.0f} MB for a run")


def _pixels(path: Path) -> np.ndarray:
    return next(read_frames(path)).pixels


def _save(path: Path, pixels: np.ndarray) -> Path:
    cv2.imwrite(str(path), pixels)
    return path


def _scaled(path: Path, scratch: Path) -> list[Path]:
    """The same frame at 2.4 and at 24 megapixels."""
    pixels = _pixels(path)
    factors = ((count / pixels.size) ** 0.5 for count in (2.4e6, 24e6))
    return [
        _save(scratch / f"{factor}{path.suffix}", cv2.resize(pixels, None, fx=factor, fy=factor))
        for factor in factors
    ]


def _first_record(*paths: Path) -> tuple[float, float]:
    """Milliseconds from starting `elscan inspect` to its first line, and its peak memory in MB."""
    # The peak that wait4 reports would start from this process's own.
    report_peak = "print([n.split()[1] for n in open('/proc/self/status') if 'VmHWM' in n][0])"
    program = f"import atexit, edge_app.cli as c; atexit.register(lambda: {report_peak}); c.main()"
    call = [sys.executable, "-c", program, "inspect", "--json", *map(str, paths)]
    start = time.perf_counter()
    with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        elapsed_ms = 1000 * (time.perf_counter() - start)
        return elapsed_ms, int(process.stdout.read().split()[-1]) / 1024


def _keras_ms() -> tuple[float, float]:
    """The papers' way: float networks on the cells in batches. Weights do not change the time."""
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "2"
    from keras import applications

    def time_one(build: Callable, size: int) -> float:
        model = build(weights=None, input_shape=(size, size, 3), classes=2)
        cells = np.random.default_rng(0).uniform(0, 255, (KERAS_CELLS, size, size, 3))
        cells = cells.astype(np.float32)
        return median_ms(lambda: model.predict(cells, verbose=0), 2)

    return time_one(applications.EfficientNetB0, 224), time_one(applications.EfficientNetB3, 300)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
