"""Time and peak memory of `elscan survey` on 200 frames and on 2,000. Linux only.

python -m benchmarks.survey_scale
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from edge_app.demo.simulation.flight import Flight, compose_flight

FRAMES_PER_MODULE = 5
SIZES = (200, 2000)
POLL_S = 0.5


def peak_mb(pid: int) -> dict[int, float]:
    """The high-water mark of a process and of each of its children."""
    peaks = {}
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for each in (pid, *map(int, children)):
            status = Path(f"/proc/{each}/status").read_text()
            peaks[each] = int(status.split("VmHWM:")[1].split()[0]) / 1024
    except (OSError, IndexError):  # it has just ended
        return peaks
    return peaks


def measure(video: Path, options: list[str]) -> np.ndarray:
    """Seconds, CPU seconds, and the peak MB of the main process and of all together."""
    command = [sys.executable, "-m", "edge_app", "survey", str(video), *options]
    started, before = time.monotonic(), os.times()
    process = subprocess.Popen([*command, "--out", str(video.parent / "report")])
    peaks: dict[int, float] = {}
    while process.poll() is None:
        peaks |= peak_mb(process.pid)
        time.sleep(POLL_S)
    if process.returncode:
        sys.exit("the survey failed")
    after = os.times()
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    return np.array([time.monotonic() - started, cpu_s, peaks[process.pid], sum(peaks.values())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to elscan.")
    options = parser.parse_known_args()[1] or ["--backend", "forest"]
    figures = {}
    for frames in SIZES:
        row = tuple(1 + place % 28 for place in range(frames // FRAMES_PER_MODULE))
        flight = Flight((row,), (2, 3), cell_px=48, frames_per_module=FRAMES_PER_MODULE)
        with tempfile.TemporaryDirectory() as folder:
            figures[f"{frames} frames"] = measure(
                compose_flight(Path(folder), flight).video, options
            )
    small, large = figures.values()
    print(f"{'':12}{'seconds':>10}{'CPU s':>10}{'main MB':>10}{'all MB':>10}")
    for name, values in {**figures, "ratio": large / small}.items():
        print(f"{name:12}" + "".join(f"{value:10.2f}" for value in values))


if __name__ == "__main__":
    main()
