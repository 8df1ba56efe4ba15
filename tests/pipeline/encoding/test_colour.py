import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.encoding.busbars import active_area, busbar_lines, fill_busbars
from edge_app.pipeline.encoding.colour import encode, false_colour, paint_bands
from edge_app.pipeline.encoding.grey import lone_grey, to_grey
from tests.support.cells import drawn_cell

PAPER_COLOURS = [(150, 0, 0), (255, 140, 0), (0, 200, 80), (30, 80, 255)]
ENCODINGS = ["detail", "grey", "four-colour"]


def test_bands_hold_the_published_shares_of_elpv():
    shares = []
    for cell in load_cells()[::40]:
        pixels = cell.pixels()
        active = paint_bands(pixels)[active_area(pixels) > 0]
        shares.append([(active == colour).all(axis=1).mean() for colour in PAPER_COLOURS])
    assert np.mean(shares, axis=0) == pytest.approx([0.194, 0.199, 0.400, 0.207], abs=0.004)


def test_a_dead_corner_is_dark_red():
    cell, mask = drawn_cell(0, cracked=True, size=200)
    colours, counts = np.unique(false_colour(cell)[mask == 1], axis=0, return_counts=True)
    assert tuple(colours[counts.argmax()]) == PAPER_COLOURS[0]


def test_the_default_encoding_keeps_the_grey():
    grey = to_grey(drawn_cell(1)[0])
    assert np.array_equal(encode(grey, "detail", 64)[..., 0], grey)


@given(st.integers(2, 250))
def test_grey_does_not_depend_on_gain_or_depth(gain):
    cell = drawn_cell(2, cracked=True)[0]
    deep = cell.astype(np.uint16) * np.uint16(gain)
    assert np.abs(to_grey(deep).astype(int) - to_grey(cell)).max() <= 1


def test_a_black_cell_is_not_brightened_into_a_lit_one():
    assert lone_grey(np.full((64, 64), 4, np.uint8)).max() < 30


@given(st.integers(1, 90), st.integers(1, 90), st.integers(0, 255), st.sampled_from(ENCODINGS))
def test_any_flat_picture_can_be_encoded(height, width, level, encoding):
    encoded = encode(to_grey(np.full((height, width), level, np.uint8)), encoding, 32)
    assert (encoded.shape, encoded.dtype) == ((32, 32, 3), np.uint8)


@pytest.mark.parametrize("turns", [0, 1])
def test_busbars_are_found_and_filled_in_either_direction(turns):
    cell = np.ascontiguousarray(np.rot90(drawn_cell(3, size=99)[0], turns))
    assert np.flatnonzero(busbar_lines(cell, turns)).tolist() == [33, 66]
    assert not busbar_lines(cell, 1 - turns).any()
    assert fill_busbars(cell[None]).min() > 130


def test_a_wide_dark_band_is_no_busbar():
    cell = np.full((100, 100), 200, np.uint8)
    cell[40:65] = 20
    assert np.array_equal(fill_busbars(cell[None])[0], cell)
