import cv2
import numpy as np
import pytest

from edge_app.pipeline.encoding.statistics import FEATURE_COUNTS, NAMES, cell_features, features
from tests.support.cells import drawn_cell


def test_statistics_of_two_grey_levels_match_the_textbook():
    shares = np.zeros((1, 256))
    shares[0, [0, 255]] = 0.25, 0.75
    deviation = (0.25 * 0.75) ** 0.5
    assert dict(zip(NAMES, features(shares)[0], strict=True)) == pytest.approx(
        {
            "mean": 0.75,
            "standard_deviation": deviation,
            "skewness": -0.5 / deviation,
            "kurtosis": 1 / deviation**2 - 6,
            "inactive_area": 0.25,
            "peak_height": 0.75,
            "full_width": 1 / 256,
            "entropy": 0.24422,
            "angular_second_moment": 0.625,
            "k_statistic": 0.1875 * 10000 / 9999,
            "coefficient_of_variation": deviation / 0.75,
            "median": 1,
            "percentile_10": 0,
            "percentile_90": 1,
            "z_score": 0.25 / deviation,
            "standard_error": deviation / 100,
        },
        abs=1e-5,
    )


def test_v2_adds_the_bins():
    table = cell_features(drawn_cell(0)[0][None], 0, "v2")
    assert table[:, 16:].sum() == pytest.approx(1)
    assert features(table[:, 16:]) == pytest.approx(table[:, :16], abs=1e-4)


@pytest.mark.parametrize("feature_set", FEATURE_COUNTS)
def test_a_flat_cell_gives_finite_statistics(feature_set):
    table = cell_features(np.zeros((1, 64, 64), np.uint8), 0, feature_set)
    assert table.shape == (1, FEATURE_COUNTS[feature_set])
    assert np.isfinite(table).all()


@pytest.mark.parametrize("shape", [(224, 224), (112, 224), (224, 112), (64, 64)])
def test_a_cells_own_features_do_not_depend_on_the_cells_stacked_beside_it(shape):
    cells = np.array([cv2.resize(drawn_cell(seed)[0], shape) for seed in range(7)])
    cells[1::2] //= 3
    own = FEATURE_COUNTS["v3"] // 2
    together = cell_features(cells, 0, "v3")[:, :own]
    alone = np.vstack([cell_features(cell[None], 0, "v3")[:, :own] for cell in cells])
    np.testing.assert_allclose(together, alone, rtol=1e-3, atol=1e-4)
