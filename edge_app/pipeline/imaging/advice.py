"""Tells a technician whether the exposure is right, and whether cracks will show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.quality import lit_patches, measure_quality
from edge_app.sources.sensor import clipped_map, sample

WANTED_FILL = 0.7
GOOD_FILLS = (0.4, 0.92)
MAX_CLIPPED_SHARE = 0.005
STEP_WHEN_CLIPPED, LONGEST_STEP = 0.4, 8.0

USUAL_CELL_MM = 166.0
# A crack darkens a strip about as wide as carriers diffuse, to about half.
CRACK_WIDTH_MM, CRACK_DEPTH = 0.7, 0.5
# The eye and the network follow a crack over about this length, which averages the noise.
CRACK_STRETCH_MM = 3.0
# Under the first, a crack is lost among a cell's own marks.
CONTRASTS, CONTRASTS_TO_NOISE = (0.07, 0.12), (3.0, 6.0)
BLURS_PX = (1.0, 3.0)
# No picture holds finer detail than this.
FINEST_PX = 2.0
SIGMA_TO_WIDTH = 2.355


@dataclass(frozen=True)
class CrackOutlook:
    visible: Literal["yes", "barely", "no"]
    mm_per_px: float
    finest_mm: float
    """The width at half height of the blur on the sharpest edges."""
    signal_to_noise: float
    remedy: str | None

    def __str__(self) -> str:
        verdict = {
            "yes": "Cracks will be visible",
            "barely": "Only wide cracks will be visible",
            "no": "Cracks will not be visible, only dark cells and broken-off parts",
        }[self.visible]
        return (
            f"{verdict}: {self.mm_per_px:.2f} mm a pixel, finest detail {self.finest_mm:.1f} mm, "
            f"signal to noise {self.signal_to_noise:.0f}. {self.remedy or ''}"
        ).strip()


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
    return [exposure, str(crack_outlook(frame, grids, cell_size_mm))]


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
) -> CrackOutlook:
    """An estimate from a model of a crack, blurred as the picture's own edges are."""
    patches, cell_px = lit_patches(frame.pixels, grids)
    if signal_to_noise is None:
        signal_to_noise = measure_quality(frame, grids).signal_to_noise
    mm_per_px = (cell_size_mm or USUAL_CELL_MM) / cell_px
    finest_px = _blur_width_px(patches)
    width_mm = math.hypot(finest_px * mm_per_px, CRACK_WIDTH_MM)
    contrast = CRACK_DEPTH * CRACK_WIDTH_MM / width_mm
    pixels_on_it = max(CRACK_STRETCH_MM / mm_per_px, 1) * max(width_mm / mm_per_px, 1)
    to_noise = contrast * signal_to_noise * math.sqrt(pixels_on_it)
    by_detail = sum(contrast >= least for least in CONTRASTS)
    by_noise = sum(to_noise >= least for least in CONTRASTS_TO_NOISE)
    remedy = None
    if by_noise < by_detail:
        remedy = "Noise is the limit: expose for longer, raise the current or set source.average."
    elif by_detail < len(CONTRASTS):
        remedy = "Focus, steady the camera, or" if finest_px > 3 else "Pixels are the limit:"
        remedy += " move closer or use a longer lens."
    levels: tuple[Literal["yes", "barely", "no"], ...] = ("no", "barely", "yes")
    visible = levels[min(by_detail, by_noise)]
    return CrackOutlook(visible, mm_per_px, finest_px * mm_per_px, signal_to_noise, remedy)


def snr50(first: np.ndarray, second: np.ndarray, grids: Sequence[Grid]) -> float:
    """Signal to noise of the modules, from two like frames with the dark taken off."""
    inside = np.zeros(first.shape, np.uint8)
    for grid in grids:
        cv2.fillConvexPoly(inside, np.rint(grid.corners).astype(np.int32), 1)
    one, other = (sample(each)[sample(inside) > 0].astype(float) for each in (first, second))
    noise = np.abs(one - other).mean() * math.sqrt(math.pi) / 2
    return float((one + other).mean() / 2 / max(noise, 1 / math.sqrt(12)))


def focus_score(pixels: np.ndarray) -> float:
    """Rises towards the best focus, for one view at one exposure."""
    patches, _ = lit_patches(pixels, [])
    level = float(np.mean([patch.mean() for patch in patches]))
    return _steepest(patches, BLURS_PX[0]) / max(level, 1)


def _blur_width_px(patches: list[np.ndarray]) -> float:
    """An edge with a blur of s, blurred again by b, is as steep as 1 / sqrt(s^2 + b^2)."""
    fine, wide = BLURS_PX
    ratio = (_steepest(patches, fine) / max(_steepest(patches, wide), 1e-6)) ** 2
    variance = (wide**2 - ratio * fine**2) / max(ratio - 1, 0.01)
    return max(SIGMA_TO_WIDTH * math.sqrt(max(variance, 0)), FINEST_PX)


def _steepest(patches: list[np.ndarray], blur_px: float) -> float:
    """The slope of the steepest edges, less the part that noise has in it."""
    slopes = []
    for patch in patches:
        smooth = cv2.GaussianBlur(patch.astype(np.float32), (0, 0), blur_px)
        slopes.append(cv2.magnitude(*np.gradient(smooth)).ravel()[::3])
    usual, steep = np.quantile(np.concatenate(slopes), [0.25, 0.995])
    of_noise = 4 * usual  # the same two quantiles of a Rayleigh distribution are 4.3 apart
    return float(np.sqrt(max(steep**2 - of_noise**2, (steep / 4) ** 2)))
