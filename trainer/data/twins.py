"""Finds near twins: two pictures of the same cells, such as a line takes when a module returns.

Twins correlate in their fine detail, once the principal components of the whole set are removed.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from trainer.data.samples import PARTS

SIDE_PX = 96
DESIGN_COMPONENTS = 30
"""The strongest principal components are designs and cameras, which strangers share too."""
TWINS_FROM = 0.5
"""Correlation. A stranger taken for a twin costs one training picture, so this is set low."""


def twins_of_held_out(pictures: Sequence[np.ndarray], parts: Sequence[str]) -> np.ndarray:
    """For each picture, whether it has a twin in a later part: train, then val, then test."""
    details = np.array([_detail(picture) for picture in pictures])
    scores, strengths, _ = np.linalg.svd(details, full_matrices=False)
    own = (scores * strengths)[:, min(DESIGN_COMPONENTS, len(pictures) // 10) :]
    own /= np.linalg.norm(own, axis=1, keepdims=True) + 1e-9
    order = np.array([PARTS.index(part) for part in parts])
    return ((own @ own.T >= TWINS_FROM) & (order > order[:, None])).any(axis=1)


def _detail(picture: np.ndarray) -> np.ndarray:
    """A unit vector of the fine marks that are no straight lines."""
    small = cv2.resize(picture, (SIDE_PX, SIDE_PX), interpolation=cv2.INTER_AREA)
    marks = np.log(small.astype(np.float32) + 20)
    marks -= cv2.blur(marks, (9, 9))
    marks -= marks.mean(axis=0)
    marks -= marks.mean(axis=1, keepdims=True)
    marks = marks.clip(-2 * marks.std(), 2 * marks.std())
    return marks.ravel() / (np.linalg.norm(marks) + 1e-9)
