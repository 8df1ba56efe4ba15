"""Writes and changes bundles."""

from __future__ import annotations

import hashlib
import logging
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import (
    MANIFEST_NAME,
    DataCredit,
    Manifest,
    NetworkSpec,
)
from trainer.export.card import CARD_NAME, model_card

log = logging.getLogger(__name__)

Spec = TypeVar("Spec", bound=NetworkSpec)


def write_bundle(folder: Path, manifest: Manifest, files: dict[str, bytes]) -> Bundle:
    """Write `files`, keep the manifest's others as they are, and write the manifest last."""
    folder.mkdir(parents=True, exist_ok=True)
    checksums = manifest.checksums | {n: hashlib.sha256(c).hexdigest() for n, c in files.items()}
    checksums = {name: checksums[name] for name in manifest.files}
    version = manifest.oldest_format
    manifest = manifest.model_copy(update={"checksums": checksums, "format_version": version})
    texts = {CARD_NAME: model_card(manifest), MANIFEST_NAME: manifest.model_dump_json(indent=1)}
    contents = files | {name: f"{text}\n".encode() for name, text in texts.items()}
    # All are written before any is replaced, so a full disk leaves the old bundle whole.
    for name, content in contents.items():
        (folder / f"{name}.partial").write_bytes(content)
    for name in contents:
        (folder / f"{name}.partial").replace(folder / name)
    return Bundle.load(folder)


def update_bundle(folder: Path, files: dict[str, bytes], **manifest_fields: Any) -> Bundle:
    manifest = Bundle.load(folder).manifest
    return write_bundle(folder, manifest.model_copy(update=manifest_fields), files)


def with_credits(*groups: tuple[DataCredit, ...] | list[DataCredit]) -> dict[str, Any]:
    """The manifest's fields for a model that all this data went into."""
    credits = tuple(dict.fromkeys(credit for group in groups for credit in group))
    terms = dict.fromkeys(f"{credit.name}: {credit.licence}" for credit in credits)
    return {"training_data": credits, "licence": "; ".join(terms)}


def export_network(
    model: Any, spec: Spec, examples: list[np.ndarray]
) -> tuple[Spec, dict[str, bytes]]:
    """A Keras model's files, named after `spec.tflite`, and the spec that lists them."""
    from trainer.export.onnx import tflite_to_onnx
    from trainer.export.tflite import to_int8
    from trainer.networks.weights import weights_to_bytes

    log.info("Quantising %s.", spec.tflite)
    stem = Path(spec.tflite).stem
    names = {"weights": f"{stem}.weights.npz", "onnx": f"{stem}.onnx"}
    files = {spec.tflite: to_int8(model, examples), names["weights"]: weights_to_bytes(model)}
    files[names["onnx"]] = tflite_to_onnx(files[spec.tflite])
    return spec.model_copy(update=names), files
