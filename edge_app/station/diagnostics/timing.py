"""Times the job and its stages on this device."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from edge_app.config.schema import Config
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.cores import usable_cores
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.inference.backend import Network
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.judge import Judge
from edge_app.pipeline.inference.manifest import NetworkSpec
from edge_app.pipeline.inspector import Inspector
from edge_app.sources.decoding.decode import read_frames
from edge_app.sources.decoding.read_ahead import read_ahead


def median_ms(work: Callable[[], object], repeats: int) -> float:
    """After one run that is not counted."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times[1:])


class _Recorder(CpuBackend):
    def __init__(self) -> None:
        super().__init__()
        self.runs: list[Callable[[], object]] = []

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network:
        network = super().load(bundle, spec)

        def recorded(picture: np.ndarray) -> np.ndarray:
            self.runs.append(partial(network, picture))
            return network(picture)

        return recorded


def floor_ms(config: Config, path: Path, repeats: int) -> float:
    """The cells' networks alone, on all cores, on the very inputs that this frame gives them."""
    recorder = _Recorder()
    judge = Judge(Bundle.load(config.model.path, config.model.profile), recorder)
    recorder.runs.clear()  # those of the check on loading
    with Inspector(config, judge, Corrections.load(config.calibration)) as inspector:
        inspector.inspect(next(read_frames(path)))
    with ThreadPoolExecutor(usable_cores()) as pool:
        return median_ms(lambda: list(pool.map(lambda run: run(), recorder.runs)), repeats)


def stages_ms(inspector: Inspector, path: Path, repeats: int) -> dict[str, float]:
    """Each stage of one frame with nothing beside it."""
    frame = next(read_frames(path))
    runs = [inspector.inspect(frame).stages_ms for _ in range(repeats + 1)][1:]
    stages = {stage: statistics.median(run[stage] for run in runs) for stage in runs[0]}
    return {"decode": median_ms(lambda: next(read_frames(path)), repeats), **stages}


def whole_job_ms(inspector: Inspector, path: Path, frames: int) -> float:
    """From file to JSON, for each frame of a run, as `elscan inspect` does it."""

    def run(count: int) -> int:
        outcomes = inspect_readings(inspector, read_ahead([path] * count))
        return len([record.to_json() for _, record, _ in outcomes])

    run(1)
    start = time.perf_counter()
    done = run(frames)
    return 1000 * (time.perf_counter() - start) / done
