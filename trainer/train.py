"""From a recipe to a bundle: train, quantise, calibrate on val, and score on test last."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import keras
import numpy as np
from sklearn.metrics import roc_auc_score

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.classifier import calibrated
from edge_app.pipeline.inference.manifest import ClassifierSpec, Manifest
from edge_app.pipeline.tflite import load_tflite
from edge_app.record import SEVERITIES
from trainer.data.load import load_dataset
from trainer.data.samples import Dataset, Sample
from trainer.evaluation.results import judge_in_float, judge_samples
from trainer.export.bundle import (
    export_network,
    refuse_to_replace_another,
    update_bundle,
    with_credits,
    write_bundle,
)
from trainer.export.tflite import CALIBRATION_PICTURES
from trainer.networks.published import classifier_origin
from trainer.recipe import Recipe
from trainer.training.classifier import ClassifierTask, network_input
from trainer.training.decision import calibration, decide
from trainer.training.forest import train_forests
from trainer.training.loop import fit

log = logging.getLogger(__name__)

LEAST_USEFUL_AUC = 0.7


def train(recipe: Recipe, out: Path, dataset: Dataset | None = None, fast: bool = False) -> Bundle:
    """Write a new bundle to `out`; or with `fast`, add the fast classifier to the one there."""
    dataset = dataset or load_dataset(recipe.data, recipe.seed)
    dataset.check_parts(("train", "val"))
    role = "fast_classifier" if fast else "classifier"
    if not fast:
        refuse_to_replace_another(out, recipe.name)
    existing = Bundle.load(out).manifest if fast else None
    if existing and existing.detector:
        raise ConfigError(f"{out} holds a detector, whose fast profile needs no second network.")
    folders = (recipe.network.start_from, recipe.training.teacher)
    bases = [Bundle.load(folder).manifest for folder in folders if folder]
    checkpoint = out / "checkpoints" / f"{role}.npz"
    model = fit(ClassifierTask(recipe, dataset), recipe.training, recipe.seed, checkpoint)
    spec, files = _export(model, recipe, dataset, role)
    credits = with_credits(*(m.training_data for m in (existing, *bases) if m), dataset.credits)
    if existing:
        bundle = update_bundle(out, files, fast_classifier=spec, **credits)
    else:
        forest, forests = train_forests(dataset, recipe.forest, recipe.threshold, recipe.seed)
        manifest = Manifest(
            name=recipe.name,
            classifier=spec,
            forest=forest,
            starting_weights=classifier_origin(recipe),
            **credits,
        )
        bundle = write_bundle(out, manifest, files | forests)
    return update_bundle(out, {}, scores=bundle.manifest.scores | _scores(out, dataset, role))


def _scores(out: Path, dataset: Dataset, role: str) -> dict[str, Any]:
    log.info("Scoring the exported models.")
    profile = "default" if role == "classifier" else "fast"
    parts = {part: dataset.part(part) for part in ("val", "test") if dataset.part(part)}
    results = {role: [judge_samples(p, out, cells, profile=profile) for p, cells in parts.items()]}
    last = list(parts)[-1]
    if role == "classifier":
        results[role].append(judge_in_float(f"{last}, float", Bundle.load(out), parts[last]))
        results["forest"] = [judge_samples(last, out, parts[last], backend="forest")]
    return {key: {r.name: r.scores_by("source") for r in own} for key, own in results.items()}


def _inputs(samples: list[Sample], recipe: Recipe) -> list[np.ndarray]:
    return [network_input(s.pixels, recipe.network, recipe.network.size_px) for s in samples]


def _export(
    model: keras.Model, recipe: Recipe, dataset: Dataset, role: str
) -> tuple[ClassifierSpec, dict[str, bytes]]:
    train, val = dataset.part("train"), dataset.part("val")
    has_severities = any(sample.severity is not None for sample in train)
    if recipe.network.start_from:
        has_severities |= len(Bundle.load(recipe.network.start_from).classifier.classes) > 1
    spec = ClassifierSpec(
        tflite=f"{role.replace('_', '-')}.tflite",
        architecture=recipe.network.architecture.model_dump(),
        size_px=recipe.network.size_px,
        encoding=recipe.network.encoding,
        classes=("defective", *(SEVERITIES if has_severities else ())),
    )
    examples = _inputs(train[:: max(1, len(train) // CALIBRATION_PICTURES)], recipe)
    spec, files = export_network(model, spec, examples)
    network = load_tflite(files[spec.tflite])
    logits = np.array([network(picture)[0] for picture in _inputs(val, recipe)])
    labels = np.array([sample.defective for sample in val])
    if (auc := roc_auc_score(labels, logits)) < LEAST_USEFUL_AUC:
        log.warning(
            "This model hardly tells the validation cells apart (AUC %.2f). Check the labels, "
            "add cells or train for longer before you rely on it.",
            auc,
        )
    scale, offset = calibration(logits, labels)
    spec = spec.model_copy(update={"logit_scale": scale, "logit_offset": offset})
    probabilities = np.array([calibrated(float(logit), spec) for logit in logits])
    return spec.model_copy(
        update={"decision": decide(probabilities, labels, recipe.threshold)}
    ), files
