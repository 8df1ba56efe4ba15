"""Draws a comparison: before, after and their difference. Pictures are BGR."""

from __future__ import annotations

import cv2
import numpy as np

from edge_app.results.changes.compare import Comparison
from edge_app.results.changes.view import tiled
from edge_app.results.identity.light import resized

# Okabe and Ito's colours. Each outline also carries its word, so nothing rests on colour alone.
COLOURS = {
    "new": (0, 94, 213),
    "worse": (0, 159, 230),
    "better": (233, 180, 86),
    "unknown": (160,) * 3,
}
GREY_PER_DEPTH = 800
FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_comparison(comparison: Comparison) -> dict[str, np.ndarray]:
    """`before`, `after` and `difference`, of one size; nothing where no cell was compared."""
    evidence = comparison.evidence
    if evidence is None:
        return {}
    height, width = evidence.difference.shape[2:]
    greys = {
        "before": _for_display(tiled(resized(evidence.before, height, width))),
        "after": _for_display(tiled(resized(evidence.after, height, width))),
        "difference": 150 + GREY_PER_DEPTH * tiled(evidence.difference),
    }
    pictures = {
        name: cv2.cvtColor(np.clip(grey, 0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)
        for name, grey in greys.items()
    }
    for cell in comparison.cells:
        if cell.change == "none":
            continue
        row, col, colour = cell.row - 1, cell.col - 1, COLOURS[cell.change]
        tile = np.s_[row * height : (row + 1) * height, col * width : (col + 1) * width]
        marks = evidence.gone if cell.change == "better" else evidence.added
        pictures["difference"][tile][marks[row, col]] = colour
        left, top = col * width, row * height
        for picture in pictures.values():
            cv2.rectangle(
                picture, (left + 1, top + 1), (left + width - 2, top + height - 2), colour, 2
            )
        _write(pictures["difference"], cell.change, left + 3, top + 3)
    return pictures


def side_by_side(pictures: dict[str, np.ndarray]) -> np.ndarray:
    """One sheet, with each picture under its name."""
    titled = [
        cv2.copyMakeBorder(each, 40, 8, 8, 8, cv2.BORDER_CONSTANT) for each in pictures.values()
    ]
    for name, picture in zip(pictures, titled, strict=True):
        cv2.putText(picture, name, (10, 30), FONT, 0.9, (255, 255, 255), 2, cv2.LINE_AA)
    return np.vstack(titled) if titled[0].shape[1] > titled[0].shape[0] else np.hstack(titled)


def _for_display(grey: np.ndarray) -> np.ndarray:
    return grey * 220 / max(float(np.percentile(grey[::4, ::4], 99)), 1)


def _write(picture: np.ndarray, word: str, left: int, top: int) -> None:
    (width, height), _ = cv2.getTextSize(word, FONT, 0.4, 1)
    picture[top : top + height + 5, left : left + width + 4] = 0
    cv2.putText(picture, word, (left + 2, top + height + 1), FONT, 0.4, (255,) * 3, 1, cv2.LINE_AA)
