"""Grids, cells and inspections with chosen findings, made without a model."""

import cv2
import numpy as np

from edge_app.config.grading import GradingConfig
from edge_app.config.schema import Config
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.grading.brightness import read_light
from edge_app.pipeline.grading.defects import measure_defects
from edge_app.pipeline.grading.module import new_module, regrade
from edge_app.pipeline.module import with_whole_module_faults
from edge_app.pipeline.result import Inspection, ModulePixels
from edge_app.record import Cell, ModelInfo, Record
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.frames import drawn_module

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


def square_grid(rows, cols, cell_px=64, corners=None, doubt=None):
    """The true grid of `drawn_module`, or an even one between four corners."""
    outline = SQUARE * np.float32([cols, rows])
    corners = (outline + 0.5) * cell_px if corners is None else np.float32(corners)
    places = np.float32([SQUARE + np.array([col, row]) for row, col in np.ndindex(rows, cols)])
    warp = cv2.getPerspectiveTransform(outline, corners)
    placed = cv2.perspectiveTransform(places.reshape(-1, 1, 2), warp)
    return Grid(placed.reshape(rows, cols, 4, 2), doubt=doubt)


def made_module(grid, findings=None, config=None):
    """`findings` holds the fields that differ from a sound cell's, by (row, col) from 1."""
    sound = {"corners": (), "probability": 0.02, "defective": False, "forest_probability": 0.1}
    cells = [
        Cell(row + 1, col + 1, **(sound | (findings or {}).get((row + 1, col + 1), {})))
        for row, col in np.ndindex(grid.rows, grid.cols)
    ]
    return regrade(new_module(cells, grid, ()), config or GradingConfig())


def lit_module(pictures, grid, settings=None, curve="linear", findings=None):
    """Graded by its cells' light alone; `findings` are as for `made_module`."""
    settings = settings or Config(module={"rated_power_w": 300})
    light = read_light(pictures, grid.rows, grid.cols, curve, settings.grading)
    seen = {
        (row + 1, col + 1): {
            "corners": tuple(map(tuple, grid.cell_corners[row, col].astype(int).tolist())),
            "probability": 0,
            "forest_probability": 0,
            "brightness": float(light.brightness[index]),
            "dark": bool(light.dark[index]),
            "dim": bool(light.dim[index]),
        }
        | (findings or {}).get((row + 1, col + 1), {})
        for index, (row, col) in enumerate(np.ndindex(grid.rows, grid.cols))
    }
    module = made_module(grid, seen, settings.grading)
    return regrade(with_whole_module_faults(module, grid, light, settings), settings.grading)


def made_inspection(source="a.png", findings=None, masks=None, grid=None, modules=1):
    """A drawn 2x3 module; `masks` go by cell index."""
    frame = frame_from_array(drawn_module(), source)
    grid, findings, masks = grid or square_grid(2, 3), dict(findings or {}), masks or {}
    for index, mask in masks.items():
        place = (index // grid.cols + 1, index % grid.cols + 1)
        findings[place] = {**findings.get(place, {}), "defects": measure_defects(mask, (64, 64))}
    record = Record(
        device="test",
        source=source,
        captured_at="2026-01-01T00:00:00Z",
        status="ok" if modules else "no_module",
        reason=None if modules else "No module was found.",
        model=ModelInfo("test", "", "cpu"),
        modules=(made_module(grid, findings),) * modules,
    )
    pixels = ModulePixels(grid, cut_cells(frame.pixels, grid, 64), masks)
    return Inspection(record, frame, (pixels,) * modules)
