"""Tells a technician whether the exposure is right, and whether cracks will show.

A fill is the level of the brightest parts, as a share of the sensor's range. The limits are set by
judgement.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.flaws import measure_flaws
from edge_app.pipeline.imaging.levels import from_black
from edge_app.pipeline.imaging.quality import lit_patches, measure_quality
from edge_app.pipeline.imaging.shows import CAUSES, REMEDIES, what_it_shows
from edge_app.record import Shows
from edge_app.sources.sensor import clipped_map, sample

WANTED_FILL = 0.7
GOOD_FILLS = (0.4, 0.92)
MAX_CLIPPED_SHARE = 0.005
STEP_WHEN_CLIPPED, LONGEST_STEP = 0.4, 8.0

USUAL_CELL_MM = 166.0
FOCUS_BLUR_PX = 1.0
OUTLOOKS: dict[Shows, str] = {
    "cracks": "Cracks will be visible",
    "wide_cracks": "Only wide cracks will be visible",
    "areas": "Cracks will not be visible, only dark cells and broken-off parts",
}


def advise(frame: Frame, grids: Sequence[Grid], cell_size_mm: float | None = None) -> list[str]:
    """Sentences on a corrected frame and the modules found in it."""
    factor = exposure_factor(frame)
    if factor == 1:
        exposure = "The exposure is right."
    elif factor < 1:
        exposure = "The brightest parts are burnt out or near it: expose for less."
    else:
        exposure = f"There is room to expose about {factor:.1f} times as long."
    grids = [grid for grid in grids if grid.complete]
    if not grids:
        return [exposure, "No whole module was found, so nothing can be said about cracks."]
    return [exposure, crack_outlook(frame, grids, cell_size_mm)]


def exposure_factor(frame: Frame) -> float:
    """By how much to multiply the exposure; 1 if it is right."""
    if clipped_map(frame).mean() > MAX_CLIPPED_SHARE:
        return STEP_WHEN_CLIPPED
    floor, top = np.percentile(cv2.medianBlur(sample(frame.pixels), 3), [0.5, 99.5])
    if GOOD_FILLS[0] <= top / frame.full_scale <= GOOD_FILLS[1]:
        return 1.0
    wanted = max(WANTED_FILL * frame.full_scale - floor, STEP_WHEN_CLIPPED * (top - floor))
    return float(min(wanted / max(top - floor, 1), LONGEST_STEP))


def crack_outlook(
    frame: Frame,
    grids: Sequence[Grid],
    cell_size_mm: float | None = None,
    signal_to_noise: float | None = None,
) -> str:
    """What an inspection would say that the largest module `shows`, and what to change."""
    grid = max(grids, key=lambda each: each.cell_size_px)
    if signal_to_noise is None:
        signal_to_noise = measure_quality(frame, grids).signal_to_noise
    shows, flaw = what_it_shows(measure_flaws(from_black(frame, grids), grid))
    mm_per_px = (cell_size_mm or USUAL_CELL_MM) / max(grid.cell_size_px)
    remedy = f" {CAUSES[flaw].capitalize()}. {REMEDIES[flaw]}" if flaw else ""
    measured = f"{mm_per_px:.2f} mm a pixel, signal to noise {signal_to_noise:.0f}"
    return f"{OUTLOOKS[shows]}: {measured}.{remedy}"


def focus_score(pixels: np.ndarray) -> float:
    """Rises towards the best focus, for one view at one exposure."""
    patches, _ = lit_patches(pixels, [])
    level = float(np.mean([patch.mean() for patch in patches]))
    return _steepest(patches, FOCUS_BLUR_PX) / max(level, 1)


def _steepest(patches: list[np.ndarray], blur_px: float) -> float:
    """The slope of the steepest edges, less the part that noise has in it."""
    slopes = []
    for patch in patches:
        smooth = cv2.GaussianBlur(patch.astype(np.float32), (0, 0), blur_px)
        slopes.append(cv2.magnitude(*np.gradient(smooth)).ravel()[::3])
    usual, steep = np.quantile(np.concatenate(slopes), [0.25, 0.995])
    of_noise = 4 * usual  # the same two quantiles of a Rayleigh distribution are 4.3 apart
    return float(np.sqrt(max(steep**2 - of_noise**2, (steep / 4) ** 2)))
