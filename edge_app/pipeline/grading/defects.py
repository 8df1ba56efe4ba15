"""Turns a cell's mask into lengths, areas and counts.

Marks are connected components. A crack's length is taken from its outline; `benchmarks.crack_forms`
measures how true that is. The sizes of specks are set by judgement.
"""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.pipeline.grading.crack_forms import describe_cracks
from edge_app.record import DEFECT_KINDS, Defects

CRACK, INACTIVE, FINGER, CORROSION, CONTACT, UNUSUAL = range(1, 1 + len(DEFECT_KINDS))
# Anything smaller is a speck. Lines go by their extent, as a share of the mask's side, and
# patches by their share of its area.
MIN_EXTENT = {CRACK: 0.05, FINGER: 0.03}
MIN_AREA = {INACTIVE: 0.002, CORROSION: 0.002, CONTACT: 0.05, UNUSUAL: 0.002}
# Smooths the stairs out of a slanted outline, which would add up to 8 % to its length.
OUTLINE_TOLERANCE_PX = 1.0


def drop_specks(mask: np.ndarray) -> np.ndarray:
    """A copy of the mask without the marks that are too small to count."""
    cleaned = mask.copy()
    areas = _areas_px(mask)
    for kind in (kind for kind in (*MIN_EXTENT, *MIN_AREA) if areas[kind]):
        marked = mask == kind
        left, top, width, height = cv2.boundingRect(marked.view(np.uint8))
        box = np.s_[top : top + height, left : left + width]
        _, labels, stats, _ = cv2.connectedComponentsWithStats(marked[box].view(np.uint8))
        if kind in MIN_EXTENT:
            extent = np.hypot(stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT])
            specks = extent < MIN_EXTENT[kind] * max(mask.shape)
        else:
            specks = stats[:, cv2.CC_STAT_AREA] < MIN_AREA[kind] * mask.size
        specks[0] = False  # the ground
        if specks.any():
            cleaned[box][specks.take(labels)] = 0
    return cleaned


def _areas_px(mask: np.ndarray) -> list[int]:
    """Of the ground, and of each of DEFECT_KINDS."""
    bins = 1 + len(DEFECT_KINDS)
    counts = cv2.calcHist([mask.astype(np.uint8, copy=False)], [0], None, [bins], [0, bins])
    return counts.ravel().astype(int).tolist()


def shows_damage(mask: np.ndarray) -> bool:
    """Interrupted fingers alone do not make a cell defective."""
    return bool(((mask > 0) & (mask != FINGER)).any())


def measure_defects(
    mask: np.ndarray,
    cell_size_px: tuple[float, float],
    cell_size_mm: float | None = None,
    busbars_across: bool = True,
) -> Defects:
    """Measure a mask of DEFECT_KINDS that covers one cell, in the cell's own proportions.

    `cell_size_px` is the cell's width and height in the frame; `cell_size_mm` its longer side.
    """
    areas = _areas_px(mask)
    width, height = cell_size_px
    stretch = np.array([width / mask.shape[1], height / mask.shape[0]], np.float32)
    crack_px = _line_length(mask == CRACK, stretch) if areas[CRACK] else 0.0
    fingers = (
        cv2.connectedComponents((mask == FINGER).view(np.uint8))[0] - 1 if areas[FINGER] else 0
    )
    inactive_share = areas[INACTIVE] / mask.size
    cracks, forms = (
        describe_cracks(mask == CRACK, cell_size_px, busbars_across) if crack_px else (0, ())
    )
    crack_mm = inactive_mm2 = None
    if cell_size_mm is not None:
        mm_per_px = cell_size_mm / max(width, height)
        crack_mm = round(float(crack_px * mm_per_px), 1)
        inactive_mm2 = round(float(inactive_share * width * height * mm_per_px**2), 1)
    return Defects(
        kinds=tuple(name for name, area in zip(DEFECT_KINDS, areas[1:], strict=True) if area),
        crack_length_px=round(crack_px, 1),
        inactive_share=round(inactive_share, 4),
        finger_interruptions=int(fingers),
        corrosion_share=round(areas[CORROSION] / mask.size, 4),
        crack_length_mm=crack_mm,
        inactive_area_mm2=inactive_mm2,
        crack_length_share=round(float(crack_px / max(width, height)), 2),
        cracks=cracks,
        crack_forms=forms,
    )


def _line_length(marked: np.ndarray, stretch: np.ndarray) -> float:
    """The length of thin marks: half their outline, less the width that the ends add to it."""
    outlines, family = cv2.findContours(
        marked.view(np.uint8), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE
    )
    length = 0.0
    for outline, (_, _, hole, parent) in zip(outlines, family[0], strict=True):
        smooth = cv2.approxPolyDP(outline, OUTLINE_TOLERANCE_PX, True).astype(np.float32) * stretch
        half = cv2.arcLength(smooth, True) / 2
        is_loop = hole >= 0 or parent >= 0
        if half > 0 and not is_loop:
            half -= cv2.contourArea(smooth) / half
        length += half
    return float(length)
