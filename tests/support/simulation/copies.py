"""A picture as it is after being saved again, scaled, turned or shifted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from edge_app.pipeline.geometry.grid import Grid, quarter_turns_to_upright, turn_corners
from tests.support.simulation.judging import corner_errors

JPEG_QUALITY = 60


@dataclass(frozen=True, eq=False)
class Copy:
    name: str
    pixels: np.ndarray
    moved: np.ndarray
    """(2, 3): takes a point of the original to the copy."""

    def agrees(self, found: list[Grid], in_original: list[Grid]) -> bool:
        """Whether the same whole modules were found in both, in the same places."""
        whole = [grid for grid in found if grid.complete]
        expected = [self._moved(grid) for grid in in_original if grid.complete]
        return len(whole) == len(expected) and all(
            any(corner_errors(grid, other) is not None for grid in whole) for other in expected
        )

    def _moved(self, grid: Grid) -> Grid:
        corners = grid.cell_corners @ self.moved[:, :2].T + self.moved[:, 2]
        return Grid(turn_corners(corners, quarter_turns_to_upright(corners)))


def copies_of(pixels: np.ndarray) -> Iterator[Copy]:
    height, width = pixels.shape
    same = np.eye(2, 3)
    eight_bit = cv2.convertScaleAbs(pixels, alpha=min(1.0, 255 / max(int(pixels.max()), 1)))
    saved = cv2.imencode(".jpg", eight_bit, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
    yield Copy("saved again", cv2.imdecode(saved, cv2.IMREAD_GRAYSCALE), same)
    for name, scale, how in (("smaller", 0.7, cv2.INTER_AREA), ("larger", 1.25, cv2.INTER_CUBIC)):
        yield Copy(name, cv2.resize(pixels, None, None, scale, scale, how), scale * same)
    quarter = np.array([[0, -1, height], [1, 0, 0]])
    yield Copy("turned a quarter", cv2.rotate(pixels, cv2.ROTATE_90_CLOCKWISE), quarter)
    slight = cv2.getRotationMatrix2D((width / 2, height / 2), 0.2, 1)
    shift = np.array([[1.0, 0, 3], [0, 1, -2]])
    for name, moved in (("turned slightly", slight), ("shifted", shift)):
        copy = cv2.warpAffine(pixels, moved, (width, height), borderMode=cv2.BORDER_REPLICATE)
        yield Copy(name, copy, moved)
