"""manifest.json: what a bundle holds, and how its models are to be fed and read."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from edge_app.encoding.colour import Encoding
from edge_app.encoding.statistics import FeatureSet

FORMAT_VERSION = 1
MANIFEST_NAME = "manifest.json"

FileName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]*$")]
Probability = Annotated[float, Field(ge=0, le=1)]


class Part(BaseModel):
    # Unknown keys are passed over: a later release may add some within one format version.
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class NetworkSpec(Part):
    """A network that takes one (size, size, 3) uint8 picture and gives one array of logits."""

    tflite: FileName
    onnx: FileName | None = None
    edgetpu: FileName | None = None
    weights: FileName | None = None
    """The float form, which only the trainer reads."""
    architecture: dict[str, Any] = {}
    size_px: int = Field(ge=32, le=1024)
    encoding: Encoding
    classes: tuple[str, ...]


class Decision(Part):
    """Defective from `threshold`; marked for review between the other two."""

    threshold: Probability = 0.5
    review_from: Probability = 0.3
    review_to: Probability = 0.7


class ClassifierSpec(NetworkSpec):
    """Logit 0 is for defective; logits 1 to 4 are for the severities, if those were trained."""

    decision: Decision = Field(default_factory=Decision)
    logit_scale: float = 1.0
    logit_offset: float = 0.0


class SegmenterSpec(NetworkSpec):
    """Gives a map of logits, one channel for each class, at any fraction of the input's size."""

    logit_offsets: tuple[float, ...] = ()
    """Added to each class's logit before the greatest is taken."""


class ForestSpec(Part):
    file: FileName
    """Tells sound from defective."""
    class_file: FileName | None = None
    """Tells the three defect classes apart; only data with masks can train it."""
    features: FeatureSet = "v1"
    decision: Decision = Field(default_factory=Decision)


class DataCredit(Part):
    name: str
    licence: str
    credit: str = ""


class Manifest(Part):
    format_version: int = FORMAT_VERSION
    name: str
    licence: str
    training_data: tuple[DataCredit, ...] = ()
    classifier: ClassifierSpec
    fast_classifier: ClassifierSpec | None = None
    segmenter: SegmenterSpec | None = None
    forest: ForestSpec
    scores: dict[str, Any] = {}
    checksums: dict[FileName, str] = {}
    """SHA-256 of each file named above."""

    @property
    def networks(self) -> dict[str, NetworkSpec]:
        """By their keys in the manifest."""
        keys = ("classifier", "fast_classifier", "segmenter")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    @property
    def files(self) -> list[str]:
        names = [self.forest.file, self.forest.class_file]
        for network in self.networks.values():
            names += [network.tflite, network.onnx, network.edgetpu, network.weights]
        return [name for name in names if name]
