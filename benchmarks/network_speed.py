"""Times int8 networks alone, on one thread: `python -m benchmarks.network_speed BUNDLE...`."""

from __future__ import annotations

import sys
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.tflite import load_tflite

RUNS = 200


def main() -> None:
    for folder in sys.argv[1:]:
        bundle = Bundle.load(Path(folder))
        spec = bundle.classifier
        content = bundle.read(spec.tflite)
        shape = (spec.size_px, spec.size_px, 3)
        picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
        seconds = timeit.repeat(partial(load_tflite(content), picture), number=1, repeat=RUNS)
        print(
            f"{bundle.name}: median {1000 * np.median(seconds):.2f} ms, {len(content) / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
