"""What a recipe needs before it can run: its data, and the bundles that it builds on."""

from __future__ import annotations

import json
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.manifest import MANIFEST_NAME
from trainer.recipe import DetectorRecipe, Recipe, SegmenterRecipe, StudyRecipe
from trainer.recipe_files import read_training_recipe, shipped_names

PUBLISHERS = {
    "escdd": "sntubix/pv-ddpm",
    "factory": "CCNUZFW/PV-Multi-Defect",
    "field": "LinuxCheng007/EL_cropped",
    "load-test": "ucf-photovoltaics/darts_fair_workflows",
}
"""Repositories on GitHub, by the type of data."""


def check_data(*recipes: Recipe | DetectorRecipe | SegmenterRecipe | StudyRecipe) -> None:
    """Names all missing folders at once, and where each comes from."""
    missing = {
        source.path: source.type
        for recipe in recipes
        for source in recipe.data
        if hasattr(source, "path") and not source.path.exists()
    }
    lines = [
        f"  {path}: get github.com/{PUBLISHERS[kind]}, then run elscan-train prepare {kind} FOLDER"
        if kind in PUBLISHERS
        else f"  {path}: put your own pictures there, as docs/training.md says"
        for path, kind in missing.items()
    ]
    if lines:
        raise ConfigError("\n".join(["The recipe's data is missing:", *lines]))


def _is_finished(folder: Path) -> bool:
    """A bundle is written before its screener is taught, so a run may have ended in between."""
    if not (manifest := folder / MANIFEST_NAME).exists():
        return False
    recipe = read_training_recipe(Path(folder.name)) if folder.name in shipped_names() else None
    wants_screener = isinstance(recipe, DetectorRecipe) and recipe.screener
    return not wants_screener or "screener" in json.loads(manifest.read_bytes()).get(
        "provenance", {}
    )


def earlier_stages(recipe: Recipe | DetectorRecipe) -> dict[Path, Recipe | DetectorRecipe]:
    """The bundles that it starts or learns from and that are not there yet, in training order.

    `runs/NAME` in the working folder stands for the shipped recipe NAME.
    """
    network = recipe.detector if isinstance(recipe, DetectorRecipe) else recipe.network
    stages: dict[Path, Recipe | DetectorRecipe] = {}
    for folder in filter(None, (network.start_from, recipe.training.teacher)):
        if folder.parent.name != "runs" or _is_finished(folder):
            continue
        if folder.parent.resolve() != Path("runs").resolve() or folder.name not in shipped_names():
            raise ConfigError(
                f"The recipe builds on a bundle in {folder}; train one there first. For a "
                f"classifier, this will do: elscan-train train elpv-quick --out {folder}"
            )
        stage = read_training_recipe(Path(folder.name))
        stages |= earlier_stages(stage) | {folder: stage}
    return stages
