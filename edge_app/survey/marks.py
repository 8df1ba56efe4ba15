"""What a worker measures on each module, so that it can be known again without its picture."""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.result import ModulePixels
from edge_app.survey.fingerprint import patches_of, sharpness_of
from edge_app.survey.surround import surround_of


def marks_of(pixels: np.ndarray, number: int, found: ModulePixels) -> dict[str, object]:
    """The saved arrays of module `number` of a frame, by name."""
    return {
        f"corners-{number}": found.grid.cell_corners,
        f"patches-{number}": patches_of(found.cells, found.grid.rows, found.grid.cols),
        f"surround-{number}": surround_of(pixels, found.grid, found.cells),
        f"sharpness-{number}": sharpness_of(found.cells),
    }
