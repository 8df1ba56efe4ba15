"""Views of composed modules on their true grids, graded from their pixels without a model."""

from dataclasses import replace
from functools import cache

import numpy as np

from edge_app.demo.damage import damaged
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import compose
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.results.changes.pictures import rectified
from edge_app.results.changes.view import ModuleView, PlantPlace
from tests.support.inspections import lit_module
from tests.support.records import made_record

MONO, POLY = 27, 42
STRAIGHT = SimulatedCamera(110)
UPSIDE_DOWN = SimulatedCamera(
    90, tilt_deg=15, rotation_deg=183, vignetting=0.3, blur_px=0.8, noise=0.015
)


@cache
def scene(source=MONO, camera=STRAIGHT, dark_rows=(), rows=6, cols=10):
    dark = tuple((row, col) for row in dark_rows for col in range(cols))
    return compose(
        [[Design(source, rows, cols, dark_cells=dark)]],
        camera,
        seed=source * round(camera.wafer_px),
    )


def view_of(scene, damages=(), *, gamma=1.0, part=np.s_[:], cells=None, place=None, **record):
    """`cells` holds further fields by (row, col); `record` those of the record."""
    grid = Grid(scene.truth[0].cell_corners[part])
    pixels = (255 * (damaged(scene.pixels, grid, damages) / 255) ** gamma).astype(np.uint8)
    # No finder cuts a cell twice at the very same place.
    slips = np.random.default_rng(scene.pixels[0]).normal(0, 0.7, grid.cell_corners.shape)
    grid = Grid(grid.cell_corners + slips)
    pictures = cut_cells(pixels, grid, 64)
    module = lit_module(pictures, grid, findings=cells)
    module = replace(module, corners=module.cells[0].corners)
    judged = replace(made_record(), modules=(module,), **record)
    return ModuleView(judged, 0, rectified(pixels, grid), place or PlantPlace())
