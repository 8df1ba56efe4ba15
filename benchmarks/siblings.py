"""How far cells stray from their sound siblings, which sets the limits in inspection/siblings.py.

python -m benchmarks.siblings DATA

Validation and training modules only. The labels stand in for the network's verdicts.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.whole_modules import labelled_modules
from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.imaging.levels import from_black
from edge_app.pipeline.siblings import LEAST_SOUND_CELLS, Likeness


def main() -> None:
    found = defaultdict(list)
    for part in ("train", "val"):
        for source, pixels, grid, seen in labelled_modules(Path(sys.argv[1]), part):
            if seen.count("sound") < LEAST_SOUND_CELLS:
                continue
            cut = cut_cells(from_black(Frame(pixels, 255), [grid]).pixels, grid, 112)
            likeness = Likeness.of(cut, np.array(seen) == "sound")
            for label, spread, oddness in zip(
                seen, likeness.spreads, likeness.oddness, strict=True
            ):
                found[source, label].append((spread, oddness))
    print("spread at the 10th, 50th, 99th and 100th percentile; share past the limit")
    for key, own in sorted(found.items()):
        spreads, oddness = np.transpose(own)
        levels = np.percentile(spreads, (10, 50, 99, 100)).round(3)
        print(*key, f"({len(own)}):", *levels, f"{np.mean(oddness >= 1):.3f}")


if __name__ == "__main__":
    main()
