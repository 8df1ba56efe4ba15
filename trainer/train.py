"""From a task to a bundle: train, quantise, choose thresholds on val, and score on test last."""

from __future__ import annotations

import logging
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import MANIFEST_NAME, Manifest
from trainer.export.bundle import update_bundle, with_credits, write_bundle
from trainer.training.loop import fit
from trainer.training.task import Task

log = logging.getLogger(__name__)


def train(task: Task, out: Path) -> Bundle:
    """Write a new bundle to `out`, or add to the one there. Run again, it resumes."""
    existing = _bundle_to_join(out, task.role) if task.joins_a_bundle else None
    if not existing:
        _refuse_to_replace_another(out, task.recipe.name)
    export = task.export(fit(task, out / "checkpoints" / f"{task.role}.npz"), existing)
    fields = export.fields | with_credits(existing.training_data if existing else (), task.credits)
    fields["provenance"] = (existing.provenance if existing else {}) | {task.role: task.provenance}
    if existing:
        bundle = update_bundle(out, export.files, **fields)
    else:
        bundle = write_bundle(out, Manifest(name=task.recipe.name, **fields), export.files)
    log.info("Scoring the exported models.")
    scores = bundle.manifest.scores | export.scores | task.scores(bundle)
    return update_bundle(out, {}, scores=scores)


def _bundle_to_join(folder: Path, role: str) -> Manifest:
    if not (folder / MANIFEST_NAME).exists():
        raise ConfigError(
            f"This network is added to a classifier's bundle, and {folder} holds none. Make one "
            f"first, such as with: elscan-train train elpv-quick --out {folder}"
        )
    manifest = Bundle.load(folder).manifest
    if manifest.detector and role != "screener":
        raise ConfigError(
            f"{folder} holds a detector, which draws its own masks and has its own fast profile. "
            "Only a classifier's bundle takes a second network."
        )
    return manifest


def _refuse_to_replace_another(out: Path, name: str) -> None:
    if out.is_file():
        raise ConfigError(f"{out} is a file; name a folder for the bundle.")
    if (out / MANIFEST_NAME).exists() and (other := Bundle.load(out).manifest.name) != name:
        raise ConfigError(f"{out} holds another bundle, {other}; name a new folder.")
