"""Tells pictures that are not electroluminescence from those that are.

Several hues decide at once. A grey picture is scored by a small network on the measures of
`look.py`, against a limit that rises with the evidence of a module. The limits are set by
judgement, and `benchmarks.not_el` checks them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.levels import is_dead_cell, lies_in_the_dark
from edge_app.pipeline.imaging.look import MIN_VIEW_PX, measure_look, view_of
from edge_app.sources.decoding.colour import has_several_hues
from edge_app.sources.sensor import as_sensor_frame

WEIGHTS = Path(__file__).parents[2] / "models/not_el/weights.npz"
"""Written by `python -m trainer.not_el`."""

# Log odds above which a grey picture is rejected. The more it shows of a module, the more it
# takes, and a whole module that glows in the dark never is.
WITHOUT_MODULE, WITH_PART_OF_ONE, WITH_MODULE, WITH_PLAIN_MODULE = 0.0, 0.5, 2.0, 5.0
MIN_CELLS, MIN_CELLS_IN_THE_DARK, MIN_CELLS_OF_PLAIN_MODULE = 4, 12, 32
CELL_PX = 24
# A picture that spans fewer grey levels is too dark to be told apart.
MIN_LEVELS = 24
# In the bytes of the view, whose white is 245.
PAPER_FROM, PAPER_SPREAD = 215, 15

IN_COLOUR = (
    "This is not an EL picture: it has several colours, like a daylight photograph, a thermal "
    "picture or a screenshot. If it is EL in false colour, save it in grey."
)
IN_GREY = (
    "This is not an EL picture: it looks like a daylight photograph, a thermal picture, a "
    "document or a negative, not like cells that glow in the dark. In daylight, subtract a "
    "current-off picture. If it is EL after all, set quality.only_el to false."
)


def not_el_reason(frame: Frame, grids: Sequence[Grid], single_cell: bool = False) -> str | None:
    """Why this is taken for another kind of picture; None if it may be EL."""
    sensor = as_sensor_frame(frame)
    if sensor.daylight_removed:
        return None
    if sensor.colours is not None and has_several_hues(sensor.colours):
        return IN_COLOUR
    if min(frame.pixels.shape) < MIN_VIEW_PX:
        return None
    view, levels = view_of(frame.pixels, sensor.step)
    if levels < MIN_LEVELS:
        return None
    if _is_print(view):
        return IN_GREY
    score = log_odds(measure_look(view, levels), _weights())
    if score <= WITHOUT_MODULE:
        return None
    if single_cell:
        is_cell = score <= WITH_MODULE or _glows_inside_a_rim(view) or is_dead_cell(frame)
        return None if is_cell else IN_GREY
    if score <= WITH_MODULE and _glows_inside_a_rim(view):
        return None
    grids = [grid for grid in grids if _has_dark_gaps(frame.pixels, grid)]
    limit = max((_limit(frame.pixels, grid) for grid in grids), default=WITHOUT_MODULE)
    return IN_GREY if score > limit else None


def _limit(pixels: np.ndarray, grid: Grid) -> float:
    # Buttons and letters on a dark screen make small grids too.
    if grid.rows * grid.cols >= MIN_CELLS_IN_THE_DARK and lies_in_the_dark(pixels, [grid]):
        return math.inf if grid.complete else WITH_MODULE
    if grid.complete and grid.rows * grid.cols >= MIN_CELLS_OF_PLAIN_MODULE:
        return WITH_PLAIN_MODULE
    return WITH_MODULE if grid.complete else WITH_PART_OF_ONE


def _is_print(view: np.ndarray) -> bool:
    """Thin marks on an even, bright ground that runs all round them: an empty table, say."""
    paper = int(np.median(view)) - PAPER_SPREAD
    margin = np.concatenate([view[0], view[-1], view[:, 0], view[:, -1]])
    if paper < PAPER_FROM or (margin < paper).mean() > 0.01:
        return False
    without_marks = cv2.morphologyEx(view, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
    return bool((without_marks < paper).mean() < 0.03)


def _glows_inside_a_rim(view: np.ndarray) -> bool:
    """A cell that fills its picture is lit throughout, and darker at its very edge."""
    small = cv2.resize(view, (2 * CELL_PX, 2 * CELL_PX), interpolation=cv2.INTER_AREA)
    dim, usual = np.percentile(small[4:-4, 4:-4], [10, 50])
    edges = [small[0], small[-1], small[:, 0], small[:, -1]]
    return bool(dim > usual / 2 and sum(edge.mean() < 0.9 * usual for edge in edges) >= 3)


def _has_dark_gaps(pixels: np.ndarray, grid: Grid) -> bool:
    """Whether this is a module of glowing cells. By daylight it is the gaps that are bright."""
    if grid.rows * grid.cols < MIN_CELLS:
        return False
    usual = cut_cells(pixels, grid, CELL_PX).mean(axis=0)
    profiles = usual.mean(axis=0), usual.mean(axis=1)
    return all(each[[0, -1]].mean() < np.median(each) for each in profiles)


def log_odds(measures: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
    """That a picture is not EL, from its measures: a network with one hidden layer."""
    standard = (measures - weights["mean"]) / weights["spread"]
    hidden = np.maximum(standard @ weights["hidden"] + weights["hidden_bias"], 0)
    return hidden @ weights["output"] + weights["output_bias"]


@cache
def _weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS, allow_pickle=False) as stored:
        return dict(stored)
