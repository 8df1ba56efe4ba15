"""The segmenter's part of the report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from edge_app.pipeline.encoding.grey import lone_grey, resize
from edge_app.record import MASK_CLASSES
from edge_app.results.overlay import DEFECT_COLOURS, MASK_BGR
from trainer.data.masks import MaskedPicture
from trainer.evaluation.device import draw_masks
from trainer.evaluation.plots import picture_url
from trainer.metrics.masks import class_scores, pixel_confusion

EXAMPLES = 10


def mask_section(name: str, folder: Path | None, pictures: list[MaskedPicture]) -> dict[str, Any]:
    cells = [picture.pixels[picture.middle] for picture in pictures]
    truth = [picture.mask[picture.middle] for picture in pictures]
    drawn = draw_masks(folder, cells)
    confusion = pixel_confusion(zip(truth, drawn, strict=True))
    scores = class_scores(confusion)
    # Evenly from the cell with most defect to the one with least, so that none is picked for looks.
    extents = np.array([np.isin(mask, range(1, len(MASK_CLASSES))).sum() for mask in truth])
    ranked = np.argsort(-extents)[: max(1, np.count_nonzero(extents))]
    return {
        "name": name,
        "mean_iou": scores.pop("mean_iou"),
        "scores": scores,
        "confusion": {
            true: dict(zip(MASK_CLASSES, row, strict=True))
            for true, row in zip(MASK_CLASSES, confusion.tolist(), strict=True)
        },
        "legend": {
            kind: "#{:02x}{:02x}{:02x}".format(*DEFECT_COLOURS[kind]) for kind in DEFECT_COLOURS
        },
        "examples": [
            {"name": pictures[i].name, "url": _strip(cells[i], truth[i], drawn[i])}
            for i in ranked[:: max(1, len(ranked) // EXAMPLES)][:EXAMPLES]
        ],
    }


def _strip(cell: np.ndarray, truth: np.ndarray, drawn: np.ndarray) -> str:
    """The cell, its true mask and the drawn mask."""
    grey = lone_grey(resize(cell, len(drawn)))
    plain = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    panels = [plain]
    for mask in (cv2.resize(truth, drawn.shape, interpolation=cv2.INTER_NEAREST_EXACT), drawn):
        known = np.where(mask < len(MASK_BGR), mask, 0)
        panels.append(np.where(known[..., None] > 0, MASK_BGR[known], plain).astype(np.uint8))
    return picture_url(np.hstack(panels))
