"""Frames of whole modules whose grids and labels come with the trainer, in `labels/`."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.slots import Slots, lies_flat
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid

LABELS = Path(__file__).resolve().parents[1] / "labels"
CELL_PX = 224
LIT_GREY = 150


@dataclass(frozen=True, eq=False)
class LabelledModule:
    path: Path
    grid: Grid
    part: str
    seen: list[str]
    """What was seen in each cell, row by row, such as sound or crack."""


def label_rows(name: str) -> list[dict[str, str]]:
    with (LABELS / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def stored_grids(name: str) -> dict[str, Grid]:
    with np.load(LABELS / name, allow_pickle=False) as corners:
        return {file: Grid(corners[file].astype(np.float32)) for file in corners}


def seen_in(rows: list[dict[str, str]], file: str, grid: Grid) -> list[str]:
    """A cell without a row was looked at and found sound."""
    seen = ["sound"] * (grid.rows * grid.cols)
    for row in rows:
        if row["file"] == file:
            seen[cell_index(row, grid)] = row["seen"]
    return seen


def cell_index(row: dict[str, str], grid: Grid) -> int:
    return (int(row["row"]) - 1) * grid.cols + int(row["col"]) - 1


def read_grey(path: Path) -> np.ndarray:
    """One of a published set's 8-bit pictures."""
    content = np.fromfile(path, np.uint8) if path.is_file() else np.zeros(1, np.uint8)
    pixels = cv2.imdecode(content, cv2.IMREAD_GRAYSCALE) if content.size else None
    if pixels is None:
        raise ConfigError(f"{path} is missing or damaged; elscan-train prepare makes it.")
    return pixels


def upright_cells(pixels: np.ndarray, grid: Grid) -> list[np.ndarray]:
    """In their own proportions, as the detector takes them."""
    slots, flat = Slots.for_cells(*grid.cell_size_px), lies_flat(*grid.cell_size_px)
    cut = cut_cells(pixels, grid, CELL_PX)
    return [slots.fit(np.ascontiguousarray(cell.T if flat else cell), CELL_PX) for cell in cut]


def in_eight_bits(cells: list[np.ndarray]) -> list[np.ndarray]:
    """A module's cells. Deeper ones are scaled so that most of their light is near LIT_GREY."""
    if cells[0].dtype == np.uint8:
        return cells
    gain = LIT_GREY / (float(np.percentile(cells, 75)) or 1)
    return [np.rint(cell * gain).clip(0, 255).astype(np.uint8) for cell in cells]
