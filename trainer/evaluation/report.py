"""The evaluation report: one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

from edge_app.errors import ConfigError
from edge_app.pipeline.encoding.grey import lone_grey, resize
from trainer.evaluation.plots import curves_url, picture_url
from trainer.evaluation.results import Result

WORST_MISTAKES = 18
THUMBNAIL_PX = 224


def write_report(
    path: Path, title: str, results: Sequence[Result], masks: Sequence[dict[str, Any]] = ()
) -> None:
    environment = Environment(loader=PackageLoader("trainer.evaluation"), autoescape=True)
    page = environment.get_template("report.html").render(
        title=title,
        headline={
            f"{result.name} on {source}": scores
            for result in results
            for source, scores in result.scores_by("source").items()
        },
        curves=curves_url(results),
        models=[_model_section(result) for result in results],
        masks=masks,
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise ConfigError(f"The report cannot be written to {path}: {error.strerror}.") from error


def _model_section(result: Result) -> dict[str, Any]:
    labels, flagged = result.labels, result.flagged
    wrong = np.flatnonzero(labels != flagged)
    worst = wrong[np.argsort(-np.abs(result.probabilities - labels)[wrong])][:WORST_MISTAKES]
    return {
        "name": result.name,
        "confusion": {
            f"labelled {name}": {
                "judged sound": int(np.sum(own & ~flagged)),
                "judged defective": int(np.sum(own & flagged)),
            }
            for name, own in (("sound", ~labels), ("defective", labels))
        },
        "kinds": result.scores_by("kind"),
        "modules": result.scores_by("module"),
        "severities": result.severity_scores(),
        "mistakes": [
            {
                "name": Path(result.samples[index].name).name,
                "label": "defective" if labels[index] else "sound",
                "probability": result.probabilities[index],
                "url": picture_url(lone_grey(resize(result.samples[index].pixels, THUMBNAIL_PX))),
            }
            for index in worst
        ],
    }
