"""One module as it was seen once: its record, and its rectified picture."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from edge_app.record import Module, Record
from edge_app.results.findings import Place, Placement


@dataclass(frozen=True)
class PlantPlace:
    label: str | None = None
    """The plant's own name for the module."""
    row_and_position: tuple[int, int] | None = None
    on_map: Place | None = None

    @staticmethod
    def of(placement: Placement) -> PlantPlace:
        at = placement.address
        numbers = (at.row, at.position) if at and at.row and at.position else None
        return PlantPlace(at.label if at else None, numbers, placement.place)

    def __str__(self) -> str:
        if self.label or not self.row_and_position:
            return self.label or ""
        return "row {}, position {}".format(*self.row_and_position)


@dataclass(frozen=True, eq=False)
class ModuleView:
    record: Record
    index: int
    """Into the record's modules."""
    picture: Path | np.ndarray | None
    """Grey, with the cells tiled edge to edge. None where it was not kept."""
    place: PlantPlace = PlantPlace()

    @property
    def module(self) -> Module:
        return self.record.modules[self.index]

    @property
    def serial(self) -> str | None:
        return self.record.module_serial(self.index)

    @property
    def cell_px(self) -> float:
        """A cell's longer side in the frame."""
        corners = np.array([cell.corners for cell in self.module.cells], float)
        sides = np.linalg.norm(corners[:, [1, 3]] - corners[:, :1], axis=2)
        return float(np.median(sides.max(axis=1)))

    def cells(self) -> np.ndarray | None:
        """(rows, cols, height, width); None if the picture is gone or damaged."""
        picture = _read(self.picture) if isinstance(self.picture, Path) else self.picture
        rows, cols = self.module.rows, self.module.cols
        if picture is None or picture.shape[0] < rows or picture.shape[1] < cols:
            return None
        grey = picture if picture.ndim == 2 else picture[..., 1]
        height, width = grey.shape[0] // rows, grey.shape[1] // cols
        if grey.shape != (rows * height, cols * width):
            grey = cv2.resize(grey, (cols * width, rows * height), interpolation=cv2.INTER_AREA)
        return grey.reshape(rows, height, cols, width).swapaxes(1, 2)


def tiled(cells: np.ndarray) -> np.ndarray:
    """(rows, cols, height, width) as one picture."""
    rows, cols, height, width = cells.shape
    return cells.swapaxes(1, 2).reshape(rows * height, cols * width)


def _read(path: Path) -> np.ndarray | None:
    try:
        data = np.fromfile(path, np.uint8)
    except OSError:
        return None
    return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE) if data.size else None
