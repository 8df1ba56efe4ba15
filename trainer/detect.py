"""From a recipe to a detector's bundle: train, quantise, fit on val, and score on test last."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import keras
import numpy as np

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, DetectorSpec, Manifest
from edge_app.pipeline.tflite import load_tflite
from edge_app.record import SEVERITIES
from trainer.data.load import joined, load_each
from trainer.data.samples import Dataset
from trainer.evaluation.results import judge_in_float, judge_samples
from trainer.export import bundle as bundles
from trainer.export.tflite import CALIBRATION_PICTURES
from trainer.networks.detector import build_detector
from trainer.networks.published import starting_weights
from trainer.recipe import DetectorNetwork, DetectorRecipe, ThresholdRecipe
from trainer.training import reading
from trainer.training.detector import DetectorTask, cell_maps
from trainer.training.forest import train_forests
from trainer.training.loop import fit

log = logging.getLogger(__name__)


def train_detector(
    recipe: DetectorRecipe,
    out: Path,
    datasets: Sequence[Dataset] | None = None,
    keeps_kinds: bool = False,
) -> Bundle:
    """With `keeps_kinds`, masks are read as in the bundle that training starts from."""
    bundles.refuse_to_replace_another(out, recipe.name)
    base = Bundle.load(recipe.detector.start_from).manifest if recipe.detector.start_from else None
    if base and not base.detector:
        raise ConfigError(f"{recipe.detector.start_from} holds no detector to start from.")
    datasets = datasets or load_each(recipe.data, recipe.seed)
    dataset = joined(datasets)
    dataset.check_parts(("train", "val"))
    task = DetectorTask(recipe, datasets)
    trained = fit(task, recipe.training, recipe.seed, out / "checkpoints" / "detector.npz")
    spec, files = _export(trained, task, base.detector if base else None, keeps_kinds)

    val, network = dataset.part("val"), load_tflite(files[spec.tflite])
    maps = cell_maps(lambda inputs: [network(each) for each in inputs], spec.size_px, val)
    spec, scores = reading.calibrated(spec, val, maps), {}
    if not keeps_kinds:
        spec, scores["kinds"] = reading.with_kinds(spec, val, maps)
    forest, forests = train_forests(dataset, recipe.forest, ThresholdRecipe(rule="f1"), recipe.seed)
    manifest = Manifest(
        name=recipe.name,
        detector=spec,
        forest=forest,
        starting_weights=starting_weights("efficientnet-lite0", recipe.detector),
        **bundles.with_credits(base.training_data if base else (), dataset.credits),
    )
    bundles.write_bundle(out, manifest, files | forests)
    return bundles.update_bundle(out, {}, scores=scores | _scores(out, dataset))


def _export(
    trained: keras.Model, task: DetectorTask, base: DetectorSpec | None, keeps_kinds: bool
) -> tuple[DetectorSpec, dict[str, bytes]]:
    size_px = task.recipe.detector.size_px
    model = build_detector(DetectorNetwork(size_px=size_px, weights="random"))
    model.set_weights(trained.get_weights())
    has_severities = any(s.severity is not None for pool in task.pools for s in pool.samples)
    has_severities |= base is not None and base.classes == DETECTOR_CHANNELS
    spec = DetectorSpec(
        tflite="detector.tflite",
        architecture={"backbone": "efficientnet-lite0"},
        size_px=size_px,
        classes=DETECTOR_CHANNELS if has_severities else DETECTOR_CHANNELS[: -len(SEVERITIES)],
    )
    if base and keeps_kinds:
        spec = base.model_copy(update={"classes": spec.classes, "edgetpu": None})
    phase, steps = (
        task.recipe.training.phases[0],
        CALIBRATION_PICTURES // task.recipe.training.batch,
    )
    examples = np.concatenate([task.batch(phase, 0, step)[0] for step in range(max(steps, 1))])
    return bundles.export_network(model, spec, list(examples))


def _scores(out: Path, dataset: Dataset) -> dict[str, Any]:
    """Each cell alone, without its siblings."""
    log.info("Scoring the exported models.")
    part = "test" if dataset.part("test") else "val"
    cells = dataset.part(part)
    results = {
        "detector": [
            judge_samples(part, out, cells),
            judge_in_float(f"{part}, float", Bundle.load(out), cells),
        ],
        "forest": [judge_samples(part, out, cells, backend="forest")],
    }
    return {key: {r.name: r.scores_by("source") for r in own} for key, own in results.items()}
