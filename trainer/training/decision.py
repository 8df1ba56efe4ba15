"""Calibration, threshold and review band, from validation cells."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from edge_app.pipeline.inference.manifest import Decision
from trainer.recipe import ThresholdRecipe

REVIEW_ODDS = 7 / 3
"""A cell is doubtful while its odds are within this factor of the threshold's."""
PRIOR_CELLS = 2.0
"""Pulls a calibration on very few cells towards the network's own logits."""


def calibration(logits: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Platt's scale and offset for the logits."""
    signs = np.where(labels, -1.0, 1.0)

    def cost(line: np.ndarray) -> float:
        misfit = np.logaddexp(0, signs * (line[0] * logits + line[1])).sum()
        return float(misfit + PRIOR_CELLS * ((line[0] - 1) ** 2 + line[1] ** 2) / 2)

    scale, offset = minimize(cost, [1.0, 0.0], bounds=[(0.05, 20), (None, None)]).x
    return round(float(scale), 4), round(float(offset), 4)


def decide(probabilities: np.ndarray, labels: np.ndarray, recipe: ThresholdRecipe) -> Decision:
    probabilities = np.round(probabilities, 4)  # as the device compares them
    threshold = 0.5
    if recipe.rule == "recall":
        ranked = np.sort(probabilities[labels])[::-1]
        threshold = float(ranked[int(np.ceil(recipe.recall * len(ranked) - 1e-9)) - 1])
    elif recipe.rule in ("accuracy", "f1"):
        values = np.unique([0, 1, *probabilities])
        cuts = (values[:-1] + values[1:]) / 2
        flagged = probabilities >= cuts[:, None]
        right = (flagged == labels).sum(axis=1)
        if recipe.rule == "f1":
            right = (flagged & labels).sum(axis=1) / (flagged.sum(axis=1) + labels.sum())
        best = cuts[right == right.max()]
        threshold = round(float(best[len(best) // 2]), 5)
    low, high = (
        round(threshold * factor / (threshold * factor + 1 - threshold), 4)
        for factor in (1 / REVIEW_ODDS, REVIEW_ODDS)
    )
    return Decision(threshold=threshold, review_from=low, review_to=high)
