"""Finds modules in photographs: what is found, how long it takes, and whether copies agree.

Each picture is also saved again, scaled, turned and shifted. Run it on an idle machine.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np

from edge_app.pipeline.geometry.find import find_modules
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames
from tests.support.simulation.copies import copies_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="Pictures or folders.")
    found: Counter[str] = Counter()
    times_ms, agreed = {}, []
    for path in find_images(parser.parse_args().paths):
        pixels = next(read_frames(path)).pixels
        grids = find_modules(pixels)
        start = time.perf_counter()
        find_modules(pixels)
        times_ms[path] = 1000 * (time.perf_counter() - start)
        whole = " + ".join(f"{grid.rows}x{grid.cols}" for grid in grids if grid.complete)
        found[whole or "no whole module"] += 1
        if not whole:
            print(f"{path}: {'; '.join(str(grid.doubt) for grid in grids) or 'nothing'}")
        for copy in copies_of(pixels):
            agreed.append(copy.agrees(find_modules(copy.pixels), grids))
            if not agreed[-1]:
                print(f"{path}: another answer when {copy.name}")
    for whole, count in found.most_common():
        print(f"{count} pictures: {whole}")
    print(f"{sum(agreed)} of {len(agreed)} copies get the same answer.")
    slowest = max(times_ms, key=times_ms.__getitem__)
    median = np.median(list(times_ms.values()))
    print(f"Finding: median {median:.0f} ms, at most {times_ms[slowest]:.0f} ms ({slowest.name})")


if __name__ == "__main__":
    main()
