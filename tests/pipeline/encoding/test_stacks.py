import numpy as np
import pytest

from edge_app.pipeline.encoding.stacks import median_of, median_of_bytes, ranked, shrunk


@pytest.mark.parametrize("seed", range(20))
def test_shrinking_keeps_each_cells_level_and_shows_every_thin_line(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(20, 300, 2)
    levels = rng.uniform(100, 60_000, 5).astype(np.float32)
    cells = np.broadcast_to(levels[:, None, None], (5, height, width)).copy()
    np.testing.assert_allclose(shrunk(cells, 48), cells[:, :1, :1] * np.ones((48, 48)), rtol=1e-5)
    cells[2, rng.integers(height)] = 0
    assert (shrunk(cells, 48).min(axis=(1, 2)) < 0.9999 * levels).tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize("count", [1, 4, 7])
def test_order_statistics_are_numpys(count):
    cells = np.random.default_rng(count).normal(size=(count, 5, 7)).astype(np.float32)
    np.testing.assert_allclose(median_of(cells), np.median(cells, axis=0), atol=1e-6)
    np.testing.assert_array_equal(
        ranked(cells, 0.3), np.quantile(cells, 0.3, (1, 2), method="lower")
    )


@pytest.mark.parametrize("count", [4, 5, 12, 13])
def test_the_median_of_bytes_is_numpys(count):
    cells = np.random.default_rng(count).integers(0, 256, (count, 30, 20), np.uint8)
    np.testing.assert_allclose(median_of_bytes(cells), np.median(cells, axis=0), atol=0.5)
