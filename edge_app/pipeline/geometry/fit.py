"""Measures how well a grid fits the picture, by a sign test on the brightness of its gaps.

Each gap is probed in bands across the module: is it darker than the mean of its two sides? The fit
is twice the share of darker probes, less one. Lengths are in the sheet's pixels, and light is 1 for
a bright cell. The limits are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.geometry.sheet import RectifiedSheet

BANDS_PER_SIDE = 24
MIN_BAND_PX = 4
# Beside a gap, this far from its edges, the cells should be brighter than the gap.
SIDE_PX = 4.0
# Gaps between cells darker than this say nothing.
MIN_LIGHT = 0.12
# A part of the module with fewer probes than this is not judged.
MIN_SAMPLES = 8


def measure_fit(sheet: RectifiedSheet, boxes: list[np.ndarray]) -> float:
    """0 when the gaps are darker than their sides by chance only, 1 when they are everywhere.

    The module's halves are judged apart and the worst counts, so a grid that drifts off at one
    end does not hide behind the rest.
    """
    fits = []
    for axis in (0, 1):
        if len(boxes[axis]) < 2:
            continue
        darker, judged = _probe_gaps(sheet.along(axis)[0], boxes[axis], boxes[1 - axis])
        bands, lines = (side // 2 for side in judged.shape)
        for part in (np.s_[:], np.s_[:bands], np.s_[bands:], np.s_[:, :lines], np.s_[:, lines:]):
            if judged[part].sum() >= MIN_SAMPLES:
                fits.append(2 * float(darker[part][judged[part]].mean()) - 1)
    return max(0.0, min(fits, default=0.0))


def _probe_gaps(
    light: np.ndarray, columns: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each band and gap: whether it is darker than its sides, and whether both are lit."""
    top, bottom = np.clip(np.rint([rows[0, 0], rows[-1, 1]]).astype(int), 0, len(light))
    band_px = max(MIN_BAND_PX, (bottom - top) // BANDS_PER_SIDE)
    count = (bottom - top) // band_px
    bands = light[top : top + count * band_px].reshape(count, band_px, light.shape[1]).mean(axis=1)

    middles = (columns[:-1, 1] + columns[1:, 0]) / 2
    reach = (columns[1:, 0] - columns[:-1, 1]) / 2 + SIDE_PX
    places = np.clip([middles - reach, middles, middles + reach], 0.5, light.shape[1] - 0.51) - 0.5
    whole = places.astype(int)
    values = bands[:, whole] * (1 - places + whole) + bands[:, whole + 1] * (places - whole)
    before, middle, after = np.moveaxis(values, 1, 0)
    return middle < 0.499 * (before + after), np.minimum(before, after) > MIN_LIGHT
