"""One model's verdicts on a set of labelled cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import SEVERITIES
from trainer.data.samples import Sample
from trainer.evaluation.device import judge_cells
from trainer.metrics.cells import binary_scores, multiclass_scores


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    samples: Sequence[Sample]
    probabilities: np.ndarray
    flagged: np.ndarray
    severities: Sequence[str | None] = ()

    @property
    def labels(self) -> np.ndarray:
        return np.array([sample.defective for sample in self.samples])

    @property
    def scores(self) -> dict[str, Any]:
        return binary_scores(self.labels, self.probabilities, self.flagged)

    def scores_by(self, attribute: str) -> dict[str, dict[str, Any]]:
        """For each source, kind or module."""
        keys = np.array([getattr(sample, attribute) for sample in self.samples])
        groups = {str(key): keys == key for key in dict.fromkeys(keys) if key}
        return {
            key: binary_scores(self.labels[own], self.probabilities[own], self.flagged[own])
            for key, own in groups.items()
        }

    def severity_scores(self) -> dict[str, dict[str, float]]:
        """For each kind of cell that has the four levels."""
        pairs: dict[str, list[tuple[int, int]]] = {}
        for sample, level in zip(self.samples, self.severities, strict=False):
            if level and sample.severity is not None:
                pair = (sample.severity, SEVERITIES.index(level))
                pairs.setdefault(sample.kind or sample.source, []).append(pair)
        return {kind: multiclass_scores(*np.transpose(own)) for kind, own in pairs.items()}


def judge_samples(
    name: str, bundle: Path | None, samples: Sequence[Sample], turns: int = 0, **model: str
) -> Result:
    """Through the device's code; `model` holds keys of the configuration's model section."""
    cells = judge_cells(bundle, (np.rot90(sample.pixels, turns) for sample in samples), **model)
    return Result(
        name,
        samples,
        np.array([cell.probability for cell in cells]),
        np.array([cell.defective for cell in cells]),
        [cell.severity for cell in cells],
    )


def judge_in_float(name: str, bundle: Bundle, samples: Sequence[Sample]) -> Result:
    """The same network before it was quantised."""
    from trainer.evaluation.unquantised import float_probabilities

    probabilities = float_probabilities(bundle, samples)
    flagged = probabilities >= bundle.classifier.decision.threshold
    return Result(name, samples, probabilities, flagged)


def summary_text(results: Sequence[Result]) -> str:
    lines = []
    for result in results:
        for source, scores in result.scores_by("source").items():
            shown = (
                f"{k} {scores[k]:.3f}" for k in ("accuracy", "recall", "f1", "auc") if k in scores
            )
            lines.append(f"{result.name} on {source} ({scores['cells']} cells): {', '.join(shown)}")
    return "\n".join(lines)
