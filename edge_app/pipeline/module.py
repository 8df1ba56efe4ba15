"""A module's way from its grid to its grade."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_app.config.schema import Config
from edge_app.frame import Frame
from edge_app.pipeline.cells import judge_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.grading.brightness import CellLight, read_light
from edge_app.pipeline.grading.electrics import MIN_CELL_PX, read_electrics
from edge_app.pipeline.grading.module import new_module, regrade
from edge_app.pipeline.grading.pattern import find_pattern
from edge_app.pipeline.imaging.flaws import measure_flaws
from edge_app.pipeline.imaging.shows import what_it_shows
from edge_app.pipeline.inference.bundle import drawn_kinds
from edge_app.pipeline.inference.judge import Judge
from edge_app.pipeline.result import ModulePixels
from edge_app.pipeline.stopwatch import Stopwatch
from edge_app.record import Corners, Module, ToneCurve


def judge_module(
    frame: Frame,
    grid: Grid,
    curve: ToneCurve,
    to_input: Callable[[np.ndarray], list[Corners]],
    judge: Judge,
    config: Config,
    watch: Stopwatch,
) -> tuple[Module, ModulePixels]:
    """`to_input` gives corners as the record holds them, in the pixels of the uncorrected frame."""
    cut = judge.cut(frame.pixels, grid)
    light = read_light(cut, grid.rows, grid.cols, curve.name, config.grading)
    watch.lap("cut")
    pixels = ModulePixels(grid, cut, {})
    cells, masks = judge_cells(
        frame, pixels, light, to_input(grid.cell_corners), judge, config, watch
    )
    # A lone cell that is dark shows all that there is to see.
    is_dead = len(cells) == 1 and cells[0].dark
    shows, limited_by = ("cracks", None) if is_dead else what_it_shows(measure_flaws(frame, grid))
    module = replace(
        new_module(cells, grid, to_input(grid.corners)[0]),
        shows=shows,
        limited_by=limited_by,
        drawn_kinds=drawn_kinds(config.model, judge.bundle.manifest),
        guessed_curve=None if curve.known else curve.name,
    )
    module = regrade(with_whole_module_faults(module, grid, light, config), config.grading)
    watch.lap("grade")
    return module, replace(pixels, masks=masks)


def found_module(
    frame: Frame, grid: Grid, to_input: Callable[[np.ndarray], list[Corners]], judge: Judge
) -> tuple[Module, ModulePixels]:
    """Cut but not judged: the module has no cells, and no verdict."""
    module = replace(new_module((), grid, to_input(grid.corners)[0]), outcome="retake")
    return module, ModulePixels(grid, judge.cut(frame.pixels, grid), {})


def with_whole_module_faults(
    module: Module, grid: Grid, light: CellLight, config: Config
) -> Module:
    """With its pattern, and with the cells' circuits that its loss of power follows from."""
    share = config.test.current_share
    module = replace(
        module, rated_power_w=config.module.rated_power_w, current_share=share and round(share, 3)
    )
    if not grid.complete or min(grid.cell_size_px) < MIN_CELL_PX:
        return module
    seen = np.array([not cell.obscured for cell in module.cells])
    pattern, doubt = find_pattern(light, seen, grid.rows, grid.cols, share)
    return read_electrics(replace(module, pattern=pattern, pattern_doubt=doubt), light.patches)
