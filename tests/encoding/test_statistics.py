import numpy as np
import pytest

from edge_app.encoding.statistics import NAMES, features, histogram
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
    shares = histogram(drawn_cell(0)[0])[None]
    assert shares.sum() == pytest.approx(1)
    assert features(shares, "v2")[:, 16:] == pytest.approx(shares)


def test_a_flat_cell_gives_finite_statistics():
    assert np.isfinite(features(histogram(np.zeros((64, 64), np.uint8))[None])).all()
