"""Adapts a bundle to a user's cells, and says whether that helped."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import ClassifierSpec
from trainer import recipe as recipes
from trainer.data.load import load_dataset
from trainer.data.samples import Dataset
from trainer.data.splitting import with_test_part
from trainer.evaluation.report import write_report
from trainer.evaluation.results import judge_samples, summary_text
from trainer.export.bundle import update_bundle
from trainer.recipe import LabelledData, SoundFrames
from trainer.train import train
from trainer.training.classifier import ClassifierTask
from trainer.training.detector import DetectorTask

LEARNING_RATE = 3e-4
LEAST_STEPS, MOST_STEPS = 5, 100
"""Of a detector's epoch."""
REPORT_NAME = "comparison.html"
DRAWN_NOTE = "The defects that were scored are drawn ones; real ones may fare otherwise."


def finetune(
    data: LabelledData | SoundFrames, out: Path, base_folder: Path | None, epochs: int, seed: int
) -> str:
    """Write the new bundle and a report to `out`; give the comparison as text."""
    base = Bundle.load(base_folder)
    if out.resolve() == base.folder.resolve():
        raise ConfigError("--out is the base bundle itself; name a new folder.")
    if isinstance(data, SoundFrames) and not base.manifest.detector:
        raise ConfigError(f"{base.folder} holds no detector, so it cannot learn from sound frames.")
    dataset = load_dataset([data], seed)
    dataset = Dataset(with_test_part(dataset.samples, seed), dataset.credits)
    held_out = dataset.part("test")
    common = {
        "name": f"{base.manifest.name[:70]}-tuned",
        "seed": seed,
        "data": (data,),
        "forest": recipes.ForestRecipe(features=base.manifest.forest.features),
    }
    adapt = _adapt_detector if base.manifest.detector else _adapt_classifiers
    adapt(base, out, dataset, recipes.Phase(epochs=epochs, learning_rate=LEARNING_RATE), common)
    _carry_over(base, out)
    results = [judge_samples("old", base.folder, held_out), judge_samples("new", out, held_out)]
    write_report(out / REPORT_NAME, f"{data.path.name}: held-out cells", results)
    old, new = (result.scores["accuracy"] for result in results)
    advice = "Use the new bundle." if new > old else "The new bundle is no more accurate on these."
    notes = [DRAWN_NOTE] * isinstance(data, SoundFrames)
    return "\n".join([summary_text(results), *notes, advice, f"Report: {out / REPORT_NAME}"])


def _adapt_detector(
    base: Bundle, out: Path, dataset: Dataset, phase: recipes.Phase, common: dict[str, Any]
) -> None:
    steps = math.ceil(len(dataset.part("train")) / recipes.DetectorTraining().batch)
    steps = min(max(steps, LEAST_STEPS), MOST_STEPS)
    recipe = recipes.DetectorRecipe(
        **common,
        detector=recipes.DetectorNetwork(size_px=base.classifier.size_px, start_from=base.folder),
        training=recipes.DetectorTraining(phases=(phase,), steps_per_epoch=steps),
    )
    # Labels without masks cannot measure the kinds again.
    train(DetectorTask(recipe, [dataset], keeps_kinds=True), out)


def _adapt_classifiers(
    base: Bundle, out: Path, dataset: Dataset, phase: recipes.Phase, common: dict[str, Any]
) -> None:
    def recipe(spec: ClassifierSpec) -> recipes.Recipe:
        network = recipes.NetworkRecipe(
            **spec.architecture,
            size_px=spec.size_px,
            encoding=spec.encoding,
            start_from=base.folder,
        )
        training = recipes.TrainingRecipe(phases=(phase,))
        return recipes.Recipe(**common, network=network, training=training)

    for spec, fast in ((base.manifest.classifier, False), (base.manifest.fast_classifier, True)):
        if spec:
            train(ClassifierTask(recipe(spec), dataset, fast), out)


def _carry_over(base: Bundle, out: Path) -> None:
    """Labels without masks cannot train the segmenter or the forest of defect classes."""
    old, new = base.manifest, Bundle.load(out).manifest
    forest = new.forest.model_copy(update={"class_file": old.forest.class_file})
    fields: dict[str, Any] = {"segmenter": old.segmenter, "forest": forest}
    missing = set(new.model_copy(update=fields).files) - set(new.files)
    if "segmenter" in old.scores:
        fields["scores"] = new.scores | {"segmenter": old.scores["segmenter"]}
    update_bundle(out, {name: base.read(name) for name in missing}, **fields)
