"""Adapts a bundle to a user's cells, and says whether that helped."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError
from edge_app.inference.bundle import Bundle
from edge_app.inference.manifest import ClassifierSpec
from trainer.data.load import load_dataset
from trainer.evaluation.report import write_report
from trainer.evaluation.results import judge_samples, summary_text
from trainer.export.bundle import update_bundle
from trainer.recipe import ForestRecipe, LabelledData, NetworkRecipe, Phase, Recipe, TrainingRecipe
from trainer.train import train

LEARNING_RATE = 3e-4
REPORT_NAME = "comparison.html"


def finetune(cells: Path, out: Path, base_folder: Path | None, epochs: int, seed: int) -> str:
    """Write the new bundle and a report to `out`; give the comparison as text."""
    base = Bundle.load(base_folder)
    if out.resolve() == base.folder.resolve():
        raise ConfigError("--out is the base bundle itself; name a new folder.")
    data = LabelledData(type="labelled", path=cells)
    dataset = load_dataset([data], seed)
    held_out = dataset.part("test")
    if not held_out:
        raise ConfigError("The cells have no test split, on which old and new are compared.")

    def recipe(spec: ClassifierSpec) -> Recipe:
        return Recipe(
            name=f"{base.manifest.name[:70]}-tuned",
            seed=seed,
            data=(data,),
            network=NetworkRecipe(
                **spec.architecture,
                size_px=spec.size_px,
                encoding=spec.encoding,
                start_from=base.folder,
            ),
            training=TrainingRecipe(phases=(Phase(epochs=epochs, learning_rate=LEARNING_RATE),)),
            forest=ForestRecipe(features=base.manifest.forest.features),
        )

    train(recipe(base.classifier), out, dataset)
    if base.manifest.fast_classifier:
        train(recipe(base.manifest.fast_classifier), out, dataset, fast=True)
    _carry_over(base, out)
    results = [judge_samples("old", base.folder, held_out), judge_samples("new", out, held_out)]
    write_report(out / REPORT_NAME, f"{cells.name}: held-out cells", results)
    old, new = (result.scores["accuracy"] for result in results)
    advice = "Use the new bundle." if new > old else "The new bundle is no more accurate on these."
    return f"{summary_text(results)}\n{advice}\nReport: {out / REPORT_NAME}"


def _carry_over(base: Bundle, out: Path) -> None:
    """Labels without masks cannot train the segmenter or the forest of defect classes."""
    old, new = base.manifest, Bundle.load(out).manifest
    forest = new.forest.model_copy(update={"class_file": old.forest.class_file})
    fields: dict[str, Any] = {"segmenter": old.segmenter, "forest": forest}
    missing = set(new.model_copy(update=fields).files) - set(new.files)
    if "segmenter" in old.scores:
        fields["scores"] = new.scores | {"segmenter": old.scores["segmenter"]}
    update_bundle(out, {name: base.read(name) for name in missing}, **fields)
