"""The histogram statistics that the forest takes (Parikh and others, 2020)."""

from __future__ import annotations

from typing import Literal

import cv2
import numpy as np

from edge_app.pipeline.encoding import texture
from edge_app.pipeline.encoding.busbars import fill_busbars, without_border
from edge_app.pipeline.encoding.grey import WHITE_GREY, WHITE_QUANTILE, to_grey
from edge_app.pipeline.encoding.stacks import ranked, shrunk

FeatureSet = Literal["v1", "v2", "v3"]

SIZE_PX = 100
V3_WITH_BORDER_PX = 112
INACTIVE_BELOW = 0.3
NAMES = (
    "mean",
    "standard_deviation",
    "skewness",
    "kurtosis",
    "inactive_area",
    "peak_height",
    "full_width",
    "entropy",
    "angular_second_moment",
    "k_statistic",
    "coefficient_of_variation",
    "median",
    "percentile_10",
    "percentile_90",
    "z_score",
    "standard_error",
)
FEATURE_COUNTS = {"v1": len(NAMES), "v2": len(NAMES) + 256, "v3": 2 * (len(NAMES) + texture.COUNT)}
LEAST_SIBLINGS = 6

_LEVELS = np.linspace(0, 1, 256)
_TINY = 1e-6


def cell_features(cells: np.ndarray, least_white: float, feature_set: FeatureSet) -> np.ndarray:
    """What a forest takes, for one module's (n, height, width) cells.

    v3 adds texture to v1, and then all of it again, less the module's median.
    """
    if feature_set != "v3":
        smalls = np.array([_small(to_grey(cell, least_white)) for cell in cells])
        return features(_histograms(smalls), feature_set)
    smalls = shrunk(without_border(shrunk(cells, V3_WITH_BORDER_PX)), texture.SIDE_PX)
    whites = np.maximum(ranked(smalls[:, 1::3, 1::3], WHITE_QUANTILE), max(least_white, 1))
    greys = np.minimum(smalls * (WHITE_GREY / whites[:, None, None]), 255)
    own = np.hstack([features(_histograms(greys.astype(np.uint8))), texture.texture(greys)])
    usual = np.median(own, axis=0) if len(own) >= LEAST_SIBLINGS else own
    return np.hstack([own, own - usual])


def _small(grey: np.ndarray) -> np.ndarray:
    # Area averaging is several times quicker at a whole ratio, so go by twice the size.
    double = cv2.resize(without_border(grey), (2 * SIZE_PX, 2 * SIZE_PX))
    return cv2.resize(double, (SIZE_PX, SIZE_PX), interpolation=cv2.INTER_AREA)


def _histograms(smalls: np.ndarray) -> np.ndarray:
    """256 shares for each, after filling the busbars and scaling from minimum to maximum."""
    greys = fill_busbars(smalls).reshape(len(smalls), -1)
    firsts = 256 * np.arange(len(greys))[:, None]
    counts = np.bincount((greys + firsts).ravel(), minlength=firsts.size * 256)
    # Moving 256 counts is quicker than scaling each pixel.
    low, high = (each(greys, axis=1, keepdims=True).astype(float) for each in (np.min, np.max))
    gain = 255 / np.maximum(high - low, 1)
    scaled = np.arange(256) * gain.astype(np.float32) - (low * gain).astype(np.float32)
    bins = np.rint(scaled.astype(np.float32)).clip(0, 255).astype(int) + firsts
    return np.bincount(bins.ravel(), counts, len(counts)).reshape(-1, 256) / greys.shape[1]


def features(histograms: np.ndarray, feature_set: FeatureSet = "v1") -> np.ndarray:
    """NAMES for each of (n, 256) histograms, grey running from 0 to 1; v2 adds the bins.

    The paper leaves three undefined. Here full width is the span of the bins that reach half
    the peak, the k-statistic is the second one (the unbiased variance), and the z-score is
    that of the peak's grey level.
    """
    shares = np.asarray(histograms, np.float64)
    count = SIZE_PX**2
    mean = (shares * _LEVELS).sum(axis=1)
    offsets = _LEVELS - mean[:, None]
    squares = shares * offsets * offsets
    variance = squares.sum(axis=1)
    deviation = np.maximum(np.sqrt(variance), _TINY)
    peak = shares.max(axis=1)
    high = shares >= peak[:, None] / 2
    cumulative = shares.cumsum(axis=1)
    median, low_tenth, high_tenth = (
        _LEVELS[(cumulative >= share - _TINY).argmax(axis=1)] for share in (0.5, 0.1, 0.9)
    )
    columns = (
        mean,
        deviation,
        (squares * offsets).sum(axis=1) / deviation**3,
        (squares * offsets * offsets).sum(axis=1) / deviation**4 - 3,
        shares[:, : int(INACTIVE_BELOW * 256)].sum(axis=1),
        peak,
        (256 - high[:, ::-1].argmax(axis=1) - high.argmax(axis=1)) / 256,
        -(shares * np.log10(np.maximum(shares, _TINY))).sum(axis=1),
        (shares * shares).sum(axis=1),
        variance * count / (count - 1),
        deviation / np.maximum(mean, _TINY),
        median,
        low_tenth,
        high_tenth,
        (_LEVELS[shares.argmax(axis=1)] - mean) / deviation,
        deviation / np.sqrt(count),
    )
    table = np.column_stack((*columns, shares) if feature_set == "v2" else columns)
    return table.astype(np.float32)
