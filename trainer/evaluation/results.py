"""One model's verdicts on a set of labelled cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import SEVERITIES
from trainer.data.masks import MaskedPicture
from trainer.data.samples import Dataset, Sample
from trainer.evaluation.device import draw_masks, judge_cells
from trainer.metrics.cells import binary_scores, multiclass_scores
from trainer.metrics.masks import class_scores, pixel_confusion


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


def bundle_scores(bundle: Bundle, dataset: Dataset, role: str) -> dict[str, Any]:
    """For the manifest: each cell alone, by that role's network, its float form and the forest."""
    is_fast = role == "fast_classifier"
    part = "test" if dataset.part("test") else "val"
    cells, profile = dataset.part(part), "fast" if is_fast else "default"
    results = {role: [judge_samples(part, bundle.folder, cells, profile=profile)]}
    if role != "detector" and part == "test":
        results[role].insert(
            0, judge_samples("val", bundle.folder, dataset.part("val"), profile=profile)
        )
    if not is_fast:
        results[role].append(judge_in_float(f"{part}, float", bundle, cells))
        results["forest"] = [judge_samples(part, bundle.folder, cells, backend="forest")]
    return {key: {r.name: r.scores_by("source") for r in own} for key, own in results.items()}


def mask_scores(folder: Path | None, pictures: list[MaskedPicture]) -> dict[str, Any]:
    """Through the device's code: the cells, and the whole pictures where those show more."""
    views = {"cells": [(p.pixels[p.middle], p.mask[p.middle]) for p in pictures]}
    if any(picture.cell_share < 1 for picture in pictures):
        views["whole pictures"] = [(picture.pixels, picture.mask) for picture in pictures]
    scores = {}
    for view, pairs in views.items():
        for turns, name in enumerate((view, f"{view} turned")):
            drawn = draw_masks(folder, (np.rot90(pixels, turns) for pixels, _ in pairs))
            truth = (np.rot90(mask, turns) for _, mask in pairs)
            confusion = pixel_confusion(zip(truth, drawn, strict=True))
            scores[name] = {"cells": len(pairs)} | class_scores(confusion)
    return scores


def summary_text(results: Sequence[Result]) -> str:
    lines = []
    for result in results:
        for source, scores in result.scores_by("source").items():
            shown = (
                f"{k} {scores[k]:.3f}" for k in ("accuracy", "recall", "f1", "auc") if k in scores
            )
            lines.append(f"{result.name} on {source} ({scores['cells']} cells): {', '.join(shown)}")
    return "\n".join(lines)
