"""What one kind of network adds to the one training loop, and to the one way into a bundle."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import DataCredit, Manifest, Provenance
from trainer.recipe import DetectorRecipe, Phase, Recipe, SegmenterRecipe


@dataclass(frozen=True)
class Export:
    """A trained network as a part of a bundle."""

    fields: dict[str, Any]
    """Of the manifest."""
    files: dict[str, bytes]
    scores: dict[str, Any] = field(default_factory=dict)
    """What was measured on the validation cells while its thresholds were chosen."""


class Task(ABC):
    """A head (classifier, segmenter or detector) on the backbone and data of a recipe."""

    recipe: Recipe | DetectorRecipe | SegmenterRecipe
    role: str
    """The network's key in the manifest, and its checkpoint's name."""
    joins_a_bundle = False
    """Whether the network is added to a bundle that exists, and does not start a new one."""
    credits: list[DataCredit]
    """All data that reaches the weights, that of a teacher or an earlier bundle too."""
    steps_per_epoch: int

    def take_checksums(self, settings: str, data: Iterable[np.ndarray]) -> None:
        """`settings` are those that shape the weights; `data` is the pictures and labels."""
        both, data_alone = hashlib.sha256(settings.encode()), hashlib.sha256()
        for array in data:
            both.update(array.tobytes())
            data_alone.update(array.tobytes())
        self.fingerprint = both.hexdigest()
        """A checkpoint with another is not resumed."""
        # Of a path only the last name counts, so that the checksum is the same on every machine.
        recipe = json.dumps(
            self.recipe.model_dump(exclude={"screener"}), default=lambda path: path.name
        )
        self.provenance = Provenance(
            recipe_sha256=hashlib.sha256(recipe.encode()).hexdigest(),
            data_sha256=data_alone.hexdigest(),
        )

    @abstractmethod
    def build(self, pretrained: bool) -> keras.Model:
        """With `pretrained`, the model that trains. Else one to hold its moving average."""

    @abstractmethod
    def batch(self, phase: Phase, epoch: int, step: int) -> tuple[np.ndarray, ...]:
        """The same for the same arguments, so that a resumed run equals an unbroken one."""

    @abstractmethod
    def loss(self, model: keras.Model, average: keras.Model, batch: Any) -> tf.Tensor: ...

    @abstractmethod
    def validate(self, model: keras.Model, phase: Phase) -> dict[str, float]:
        """Scores by name; `loss` is the one that schedules go by."""

    @abstractmethod
    def export(self, model: keras.Model, existing: Manifest | None) -> Export:
        """Quantise, and choose thresholds on the validation cells."""

    @abstractmethod
    def scores(self, bundle: Bundle) -> dict[str, Any]:
        """Of the written bundle, through the device's code. The only look at the test cells."""


def inherited_credits(*bundles: Path | None) -> list[DataCredit]:
    manifests = (Bundle.load(folder).manifest for folder in bundles if folder)
    return [credit for manifest in manifests for credit in manifest.training_data]
