from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import (
    Grid,
    boxes_to_corners,
    quarter_turns_to_upright,
    turn_corners,
    whole_frame_grid,
)
from edge_app.pipeline.geometry.plane import Plane

FRAME = np.array([800, 600])
small = st.floats(-0.2, 0.2)


def even_corners(rows, cols, side):
    spans = [np.stack([np.arange(n), np.arange(n) + 1], 1) * float(side) for n in (cols, rows)]
    return boxes_to_corners(*spans)


@given(st.floats(-3, 3), st.tuples(*[small] * 6))
def test_a_plane_maps_points_there_and_back(angle, rest):
    points = np.random.default_rng(0).uniform(0.1, 0.9, (50, 2)) * FRAME
    parameters = np.array([angle, angle + np.pi / 2 + rest[0], *rest[1:]])
    plane = replace(Plane.facing(FRAME, points), parameters=parameters)
    np.testing.assert_allclose(plane.to_frame(plane.from_frame(points)), points, atol=1e-6)


@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 3))
def test_any_numbering_is_turned_back_to_top_left_first(rows, cols, turns):
    upright = even_corners(rows, cols, 10)
    turned = turn_corners(upright, turns)
    np.testing.assert_array_equal(turn_corners(turned, quarter_turns_to_upright(turned)), upright)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_cells_come_row_by_row_with_their_own_pixels(dtype):
    pixels = np.random.default_rng(0).integers(0, 256, (64, 96)).astype(dtype)
    cells = cut_cells(pixels, Grid(even_corners(2, 3, 32)), 32)
    expected = pixels.reshape(2, 32, 3, 32).swapaxes(1, 2).reshape(6, 32, 32)
    np.testing.assert_array_equal(cells, expected)


@given(st.integers(300, 900))
def test_a_hairline_survives_any_reduction(column):
    pixels = np.full((1200, 1200), 200, np.uint8)
    pixels[:, column] = 0
    corners = whole_frame_grid(1100, 1100).cell_corners + 50
    assert cut_cells(pixels, Grid(corners), 128).min() < 195
