"""What `finetune --sound-frames` gains on cells that the starting model never saw.

python -m benchmarks.adapt [--kind poly]

The open bundle knows nothing of ELPV. It is given frames composed from sound cells of ELPV's
training modules, and scored on the real defects of the test modules.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from edge_app.demo.simulation.elpv import load_cells
from edge_app.demo.simulation.scenes import BACKGROUND_LEVEL
from edge_app.pipeline.inference.bundle import Bundle
from trainer.data.load import load_dataset
from trainer.evaluation.results import judge_samples, summary_text
from trainer.finetune import finetune
from trainer.recipe import ElpvData, SoundFrames

ROWS, COLS, MARGIN_PX = 4, 6, 150
EPOCHS = 8


def write_frames(folder: Path, kind: str) -> None:
    """One small module for each training module that has enough sound cells."""
    sound = [cell for cell in load_cells() if cell.split == "train" and cell.probability == 0]
    for module in {cell.module for cell in sound if kind in ("all", cell.kind)}:
        cells = [cell.pixels() for cell in sound if cell.module == module]
        if len(cells) >= ROWS * COLS:
            face = np.block([cells[row * COLS : (row + 1) * COLS] for row in range(ROWS)])
            frame = np.pad(face, MARGIN_PX, constant_values=BACKGROUND_LEVEL)
            cv2.imwrite(str(folder / f"{module}.png"), frame)


def main(scratch: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=("all", "mono", "poly"), default="all")
    kind = parser.parse_args().kind
    frames, tuned, base = scratch / "frames", scratch / "tuned", Bundle.load("open").folder
    frames.mkdir()
    write_frames(frames, kind)
    start, start_cpu = time.perf_counter(), time.process_time()
    print(finetune(SoundFrames(type="sound-frames", path=frames), tuned, base, EPOCHS, seed=0))
    minutes, cpu_minutes = (
        (time.perf_counter() - start) / 60,
        (time.process_time() - start_cpu) / 60,
    )
    print(
        f"{len(list(frames.iterdir()))} frames took {minutes:.1f} min ({cpu_minutes:.1f} of CPU)."
    )
    cells = load_dataset([ElpvData(type="elpv", cell_type=kind)]).part("test")
    print(summary_text([judge_samples("old", base, cells), judge_samples("new", tuned, cells)]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
