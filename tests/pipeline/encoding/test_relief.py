import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_app.pipeline.encoding.relief import LIT_GREY, relief
from edge_app.pipeline.encoding.slots import Slots, lies_flat


def half_cell():
    """Ten wires, 1 % of noise, and where a crack would lie."""
    cell = np.random.default_rng(0).normal(100, 1, (224, 112))
    cell[11::22] *= 0.8
    line = cv2.line(np.zeros(cell.shape, np.uint8), (0, 20), (111, 100), 1, 2) > 0
    return cell, line


def contrast(channel, line):
    return np.median(channel) - channel[line].mean()


def test_a_crack_three_percent_deep_stands_out_more_than_the_wires():
    cell, line = half_cell()
    marks = relief(np.where(line, 0.97 * cell, cell))[..., 2]
    assert contrast(marks, line) > 50
    assert abs(contrast(marks, np.s_[11::22])) < 15


def test_glare_changes_neither_the_level_nor_the_detail_channel():
    cell, line = half_cell()
    cell[line] *= 0.97
    plain, glaring = relief(cell), relief(cv2.circle(cell.copy(), (56, 180), 25, 255, -1))
    assert np.median(glaring[:120, :, 0]) == pytest.approx(np.median(plain[:120, :, 0]), abs=2)
    assert contrast(glaring[..., 1], line) == pytest.approx(contrast(plain[..., 1], line), abs=1)


def test_exposure_and_depth_do_not_matter():
    cell = half_cell()[0].astype(np.uint8)
    assert np.abs(relief(cell).astype(int) - relief(cell.astype(np.uint16) * 200)).max() <= 1


@pytest.mark.parametrize("value", [0, 2])
def test_a_black_cell_stays_black(value):
    assert relief(np.full((32, 32), value, np.uint8), 16)[..., 0].max() < LIT_GREY / 4


@given(st.integers(20, 400), st.integers(20, 400), st.booleans(), st.integers(1, 8))
def test_cells_come_out_of_their_slots_as_they_went_in(width, height, small, count):
    slots = Slots.for_cells(width, height, small)
    assert slots == Slots.for_cells(height, width, small)
    assert not (lies_flat(width, height) and lies_flat(height, width))
    cells = [slots.fit(np.full((height, width), n, np.uint8), 224) for n in range(count)]
    picture = slots.join(cells[: slots.count])
    assert picture.shape == (224, 224)
    assert all(map(np.array_equal, slots.split(picture), cells))
