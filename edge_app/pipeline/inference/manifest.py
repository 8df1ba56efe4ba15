"""manifest.json: what a bundle holds, and how its models are to be fed and read."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from edge_app.pipeline.encoding.colour import Encoding
from edge_app.pipeline.encoding.statistics import FeatureSet
from edge_app.pipeline.encoding.typical import DetectorEncoding
from edge_app.record import DEFECT_KINDS, SEVERITIES

FORMAT_VERSION = 3
"""2 adds the detector; 3 its typical cell, fine maps and screener."""
MANIFEST_NAME = "manifest.json"

DETECTOR_CHANNELS = ("defective", *DEFECT_KINDS, "cover", *SEVERITIES)
THIN_KINDS = slice(1, 4)
"""The channels of crack, inactive and finger, which a format 3 detector maps twice as finely."""
FINE_CHANNELS = 9
"""They follow the others: the thin kinds at the other three corners of each 2x2 block."""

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
    encoding: Encoding | DetectorEncoding
    classes: tuple[str, ...]


class Decision(Part):
    """Defective from `threshold`; marked for review between the other two."""

    threshold: Probability = 0.5
    review_from: Probability = 0.3
    review_to: Probability = 0.7


class ClassifierSpec(NetworkSpec):
    """Logit 0 is for defective; logits 1 to 4 are for the severities, if those were trained."""

    encoding: Encoding
    decision: Decision = Field(default_factory=Decision)
    logit_scale: float = 1.0
    logit_offset: float = 0.0


class SegmenterSpec(NetworkSpec):
    """Gives a map of logits, one channel for each class, at any fraction of the input's size."""

    encoding: Encoding
    logit_offsets: tuple[float, ...] = ()
    """Added to each class's logit before the greatest is taken."""


class Calibration(Part):
    """A straight line from a cell's pooled logit to the log of its odds."""

    scale: float = 1.0
    offset: float = 0.0


class DetectorSpec(NetworkSpec):
    """Gives DETECTOR_CHANNELS at a quarter of the input's size; `classes` are those trained."""

    size_px: int = Field(ge=64, le=1024, multiple_of=32)
    encoding: DetectorEncoding = "relief"
    """With `typical`, the network also gives FINE_CHANNELS."""
    decision: Decision = Field(default_factory=Decision)
    whole_cells: Calibration = Field(default_factory=Calibration)
    half_cells: Calibration = Field(default_factory=Calibration)
    kind_offsets: dict[str, float] = {}
    """Added to a kind's logits before its mask is drawn."""
    reported_kinds: tuple[str, ...] = DEFECT_KINDS
    """Those whose precision was measured and suffices. Other damage is called unusual."""


class ScreenerSpec(NetworkSpec):
    """A small network that gives the detector's maps for a cell at half the resolution."""

    encoding: Literal["typical"] = "typical"
    closer_from_logit: float = -3.0
    """A cell whose pooled evidence is higher goes on to the detector."""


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


class Provenance(Part):
    """Tells whether a rerun had the same recipe and the same training cells."""

    recipe_sha256: str
    data_sha256: str


class Manifest(Part):
    format_version: int = 1
    name: str
    licence: str
    training_data: tuple[DataCredit, ...] = ()
    starting_weights: str = ""
    """Where the weights came from that training began with."""
    provenance: dict[str, Provenance] = {}
    """For each network that was trained, by its key here."""
    detector: DetectorSpec | None = None
    screener: ScreenerSpec | None = None
    classifier: ClassifierSpec | None = None
    fast_classifier: ClassifierSpec | None = None
    segmenter: SegmenterSpec | None = None
    forest: ForestSpec
    scores: dict[str, Any] = {}
    checksums: dict[FileName, str] = {}
    """SHA-256 of each file named above."""

    @model_validator(mode="after")
    def _has_one_judge(self) -> Manifest:
        if (self.detector is None) == (self.classifier is None):
            raise ValueError("it needs either a detector or a classifier")
        return self

    @property
    def oldest_format(self) -> int:
        """The oldest format that holds all this, so that older devices read what they can."""
        if self.detector and self.detector.encoding == "typical":
            return 3
        return 2 if self.detector or self.forest.features not in ("v1", "v2") else 1

    @property
    def networks(self) -> dict[str, NetworkSpec]:
        """By their keys in the manifest."""
        keys = ("detector", "screener", "classifier", "fast_classifier", "segmenter")
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    @property
    def files(self) -> list[str]:
        names = [self.forest.file, self.forest.class_file]
        for network in self.networks.values():
            names += [network.tflite, network.onnx, network.edgetpu, network.weights]
        return [name for name in names if name]
