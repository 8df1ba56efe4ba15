"""Scores bundles on labelled cells and writes the report."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from trainer.data.annotations.yolo import holds_yolo_names
from trainer.data.labelled import read_labelled
from trainer.data.load import load_dataset
from trainer.data.masks import MaskedPicture, load_masked
from trainer.data.samples import Sample
from trainer.evaluation.mask_report import mask_section
from trainer.evaluation.report import write_report
from trainer.evaluation.results import Result, judge_in_float, judge_samples, summary_text
from trainer.recipe import DataRecipe, LabelledData, MaskData, with_cell_split
from trainer.recipe_files import is_recipe, read_recipe


def evaluate(
    data: LabelledData, folders: Sequence[Path | None], out: Path, part: str, cell_split: int | None
) -> str:
    """One bundle is scored in all its forms; several are set side by side. Gives a summary.

    `data.path` may also be a recipe.
    """
    bundles = [Bundle.load(folder) for folder in folders]
    samples, pictures = _read(data, part, cell_split)
    if not samples:
        raise ConfigError(f"{data.path} has no cells in the {part} part.")
    names = [str(folder or "shipped") for folder in folders]
    if len(bundles) == 1:
        results = _all_forms(bundles[0], samples)
    else:
        results = [judge_samples(n, f, samples) for n, f in zip(names, folders, strict=True)]
    masks = [
        mask_section(name, bundle.folder, pictures)
        for name, bundle in zip(names, bundles, strict=True)
        if pictures and (bundle.manifest.segmenter or bundle.manifest.detector)
    ]
    write_report(
        out, f"{', '.join(bundle.name for bundle in bundles)} on {data.path.name}", results, masks
    )
    lines = [f"{section['name']} masks: mean IoU {section['mean_iou']}" for section in masks]
    return "\n".join([summary_text(results), *lines, f"Report: {out}"])


def _read(
    data: LabelledData, part: str, cell_split: int | None
) -> tuple[list[Sample], list[MaskedPicture]]:
    if not is_recipe(data.path) or holds_yolo_names(data.path):
        samples = read_labelled(data).samples
        return [sample for sample in samples if sample.part in ("", part)], []
    recipe = with_cell_split(read_recipe(data.path, DataRecipe), cell_split)
    pictures = [p for d in recipe.data if isinstance(d, MaskData) for p in load_masked(d)]
    return load_dataset(recipe.data, recipe.seed).part(part), [
        p for p in pictures if p.part == part
    ]


def _all_forms(bundle: Bundle, samples: list[Sample]) -> list[Result]:
    folder = bundle.folder
    results = [
        judge_samples("int8", folder, samples),
        judge_samples("int8, cells turned", folder, samples, turns=1),
    ]
    if bundle.classifier.weights:
        results.append(judge_in_float("float", bundle, samples))
    if bundle.manifest.fast_classifier or bundle.manifest.detector:
        results.append(judge_samples("fast", folder, samples, profile="fast"))
    return [*results, judge_samples("forest", folder, samples, backend="forest")]
