"""The darkest part of real pictures as a share of their white, which imaging/levels.py rests on.

Usage: python -m benchmarks.levels [FOLDER]...   ELPV's cells come first.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable

import numpy as np

from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.imaging.levels import FLOOR_PERCENTILE, WHITE_PERCENTILE
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames


def report(name: str, pictures: Iterable[np.ndarray]) -> None:
    ends = np.array([np.percentile(p, [FLOOR_PERCENTILE, WHITE_PERCENTILE]) for p in pictures])
    if len(ends):
        shares = np.percentile(ends[:, 0] / np.maximum(ends[:, 1], 1), [50, 99, 100]).round(2)
        print(f"{name}: {len(ends)} pictures; median, 99th percentile and most: {shares}")


def main() -> None:
    report("ELPV", (cell.pixels() for cell in load_cells()))
    for folder in sys.argv[1:]:
        frames = (frame.pixels for path in find_images([folder]) for frame in read_frames(path))
        modules = [cut_cells(p, grid, 100) for p in frames for grid in find_modules(p, None)]
        report(f"{folder}, modules with no background", modules)
        report(f"{folder}, their cells", (cell for cells in modules for cell in cells))


if __name__ == "__main__":
    main()
