import numpy as np
import pytest

from edge_app.pipeline.encoding.typical import CellEncoder, typical_cell

SIDE = 128


def cell(seed, shift=0, crack=False):
    """Thin busbars at a shift, the cell's own grain, and a crack somewhere."""
    rng = np.random.default_rng(seed)
    pixels = rng.uniform(120, 200) * rng.normal(1, 0.01, (SIDE, SIDE))
    pixels[:, 20 + shift :: 30] *= 0.5
    rows, cols = np.indices(pixels.shape)
    on_crack = np.abs(rows - cols * rng.uniform(0.3, 0.8) - rng.uniform(0, 40)) < 1
    pixels[on_crack] *= 0.6 if crack else 1
    return pixels.astype(np.uint8), on_crack


@pytest.mark.parametrize("all_cracked", [False, True])
def test_the_ratio_shows_a_crack_and_hides_the_design(all_cracked):
    typical = typical_cell([cell(n, n % 3 - 1, all_cracked)[0] for n in range(20)])
    pixels, on_crack = cell(99, 2, crack=True)
    ratio = CellEncoder("typical", typical, 0)(pixels)[..., 1].astype(int)
    assert np.median(ratio[on_crack]) < 60
    assert np.abs(ratio[~on_crack] - 128).mean() < 8
    assert abs(np.median(ratio[:, 22::30]) - 128) < 8


def test_a_fault_that_all_cells_share_stays_in_the_first_channel():
    pixels, on_crack = cell(0, crack=True)
    own = CellEncoder("typical", typical_cell([pixels] * 9), 0)(pixels)[..., 0]
    assert np.median(own[on_crack]) < np.median(own) - 60


def test_dark_cells_do_not_count_and_too_few_make_no_typical_cell():
    lit, dark = cell(0)[0], np.full((SIDE, SIDE), 3, np.uint8)
    assert typical_cell([lit] * 3 + [dark] * 9, least=20) is None
    assert np.array_equal(typical_cell([lit, dark, dark] * 5, least=20), typical_cell([lit] * 5))


@pytest.mark.parametrize("width", [SIDE, SIDE // 2])
def test_a_cell_is_coloured_alike_alone_and_among_others(width):
    cells = np.array([cell(n, n % 5 - 2, crack=n % 2)[0][:, :width] for n in range(9)])
    cells[3], cells[5] = 0, 255
    encoder = CellEncoder("typical", typical_cell(cells, 20), 20)
    alone = np.array([encoder(each) for each in cells])
    assert np.abs(encoder.all_of(cells).astype(int) - alone).max() <= 1
