"""How the masks agree with defect types on ELPV's test modules.

    python -m benchmarks.masks_on_elpv TYPES.csv

TYPES.csv has the columns file (such as cell0001.png), crack and inactive, each 0, 1 or empty.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from edge_app.demo.simulation.elpv import load_cells
from edge_app.tables import read_table
from trainer.evaluation.device import judge_cells
from trainer.metrics.cells import binary_scores


def main(table: Path) -> None:
    rows = {row["file"]: row for row in read_table(table, ["file", "crack", "inactive"])}
    typed = {name for name, row in rows.items() if row["crack"]}
    cells = [cell for cell in load_cells() if cell.split == "test" and cell.path.name in typed]
    found = [c.defects for c in judge_cells(None, (c.pixels() for c in cells), segment="all")]
    for kind, measure in (("crack", "crack_length_px"), ("inactive", "inactive_share")):
        labels = np.array([rows[cell.path.name].number(kind) == 1 for cell in cells])
        amounts = np.array([getattr(defects, measure) for defects in found])
        drawn = np.array([kind in defects.kinds for defects in found])
        scores = binary_scores(labels, amounts / amounts.max(), drawn)
        del scores["calibration_error"]
        print(f"{kind} ({labels.sum()} cells have it): {scores}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
