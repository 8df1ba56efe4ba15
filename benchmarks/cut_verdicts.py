"""Whether a cell's verdict after composing, finding and cutting equals its verdict alone."""

from __future__ import annotations

import numpy as np

from edge_app import inspect
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.elpv import load_cells, module_layout
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import compose
from trainer.evaluation.device import judge_cells

CELL_PX = 200


def main() -> None:
    rng = np.random.default_rng(0)
    same = total = 0
    for module in sorted({cell.module for cell in load_cells() if cell.split == "test"}):
        tilt = rng.uniform(0, 25)
        camera = SimulatedCamera(
            wafer_px=CELL_PX / np.cos(np.radians(tilt)),
            tilt_deg=tilt,
            tilt_axis_deg=rng.uniform(0, 360),
            rotation_deg=rng.uniform(-10, 10),
            barrel=rng.uniform(0, 0.1),
            vignetting=rng.uniform(0, 0.4),
        )
        scene = compose([[Design(module, *module_layout(module))]], camera, seed=module)
        alone = list(judge_cells(None, (cell.pixels() for cell in scene.cells[0].ravel())))
        cut = [cell for found in inspect(scene.pixels).modules for cell in found.cells]
        pairs = zip(alone, cut, strict=True) if len(cut) == len(alone) else ()
        equal = sum(first.defective == second.defective for first, second in pairs)
        print(f"Module {module}: {equal} of {len(alone)}")
        same, total = same + equal, total + len(alone)
    print(f"The same verdict on {same} of {total} cells: {same / total:.1%}")


if __name__ == "__main__":
    main()
