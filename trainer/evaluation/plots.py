"""Plots and pictures for the report, as data URLs."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence

import cv2
import numpy as np
from matplotlib.figure import Figure
from sklearn import metrics

from trainer.evaluation.results import Result
from trainer.metrics.cells import calibration_bins

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def picture_url(bgr_or_grey: np.ndarray) -> str:
    return _url("jpeg", cv2.imencode(".jpg", bgr_or_grey)[1].tobytes())


def _url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def curves_url(results: Sequence[Result]) -> str:
    """ROC, precision against recall, and calibration, side by side."""
    figure = Figure((12, 4), layout="constrained")
    roc, precision_recall, calibration = figure.subplots(1, 3)
    for index, result in enumerate(results):
        labels, probabilities = result.labels, result.probabilities
        colour = COLOURS[index % len(COLOURS)]
        if labels.any() and not labels.all():
            roc.plot(*metrics.roc_curve(labels, probabilities)[:2], color=colour)
            precision, recall, _ = metrics.precision_recall_curve(labels, probabilities)
            precision_recall.plot(recall, precision, color=colour)
        calibration.plot(*calibration_bins(labels, probabilities)[:2], "o-", color=colour)
    names = [result.name.replace("$", r"\$") for result in results]  # $ would start a formula
    calibration.legend(calibration.lines, names, loc="upper left")
    calibration.plot((0, 1), (0, 1), ":", color="grey")
    roc.set(title="ROC", xlabel="sound cells flagged", ylabel="defective cells found")
    precision_recall.set(title="Precision and recall", xlabel="recall", ylabel="precision")
    calibration.set(title="Calibration", xlabel="stated probability", ylabel="defective share")
    for axes in figure.axes:
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        axes.grid(alpha=0.3)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return _url("png", buffer.getvalue())
