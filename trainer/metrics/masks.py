"""Mask scores, with the pixels of all pictures pooled."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from edge_app.record import MASK_CLASSES

MEAN_IOU_CLASSES = ("crack", "inactive", "finger")
"""Corrosion is too rare in the public data to be scored."""


def pixel_confusion(pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Pixel counts by true and drawn class, from (true, drawn) masks, at the true ones' size."""
    count = len(MASK_CLASSES)
    confusion = np.zeros(count * count, np.int64)
    for truth, drawn in pairs:
        drawn = cv2.resize(drawn, truth.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
        drawn[drawn >= count] = 0
        confusion += np.bincount((truth * count + drawn)[truth < count], minlength=count * count)
    return confusion.reshape(count, count)


def class_scores(confusion: np.ndarray) -> dict[str, Any]:
    """IoU, precision, recall and F1 for each defect that the truth holds, and the mean IoU."""
    scores: dict[str, Any] = {}
    for index, name in enumerate(MASK_CLASSES):
        hit, true, drawn = (
            confusion[index, index],
            confusion[index].sum(),
            confusion[:, index].sum(),
        )
        if index and true:
            scores[name] = {
                "iou": round(float(hit / (true + drawn - hit)), 4),
                "precision": round(float(hit / max(drawn, 1)), 4),
                "recall": round(float(hit / true), 4),
                "f1": round(float(2 * hit / (true + drawn)), 4),
            }
    ious = [scores[name]["iou"] for name in MEAN_IOU_CLASSES if name in scores]
    return scores | {"mean_iou": round(float(np.mean(ious)), 4) if ious else None}
