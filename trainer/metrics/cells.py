"""Scores of verdicts against labels."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from sklearn import metrics

CALIBRATION_BINS = 10


def binary_scores(
    labels: np.ndarray, probabilities: np.ndarray, flagged: np.ndarray
) -> dict[str, Any]:
    """Those that the cells at hand define: there is no recall without a defective cell."""
    hits = np.sum(labels & flagged)
    scores = {"accuracy": np.mean(labels == flagged)}
    if flagged.any():
        scores["precision"] = hits / flagged.sum()
    if labels.any():
        scores["recall"] = hits / labels.sum()
        scores["f1"] = 2 * hits / (labels.sum() + flagged.sum())
    if labels.any() and not labels.all():
        scores["auc"] = metrics.roc_auc_score(labels, probabilities)
    stated, observed, counts = calibration_bins(labels, probabilities)
    scores["calibration_error"] = np.average(np.abs(stated - observed), weights=counts)
    return {"cells": len(labels)} | {name: round(float(v), 4) for name, v in scores.items()}


def calibration_bins(
    labels: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bin that has cells: their mean probability, defective share and number."""
    bins = (probabilities * CALIBRATION_BINS).astype(int).clip(0, CALIBRATION_BINS - 1)
    counts = np.bincount(bins)
    used = counts > 0
    stated, observed = (np.bincount(bins, v)[used] / counts[used] for v in (probabilities, labels))
    return stated, observed, counts[used]


def multiclass_scores(labels: np.ndarray, chosen: np.ndarray) -> dict[str, float]:
    """The metrics of Song and others (2024)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a class that is never chosen scores 0, as it should
        precision, recall, f1, _ = metrics.precision_recall_fscore_support(
            labels, chosen, average="macro"
        )
        scores = {
            "accuracy": metrics.accuracy_score(labels, chosen),
            "balanced_accuracy": metrics.balanced_accuracy_score(labels, chosen),
            "macro_precision": precision,
            "macro_recall": recall,
            "macro_f1": f1,
            "weighted_f1": metrics.f1_score(labels, chosen, average="weighted"),
            "matthews": metrics.matthews_corrcoef(labels, chosen),
        }
    return {name: round(float(value), 4) for name, value in scores.items()}
