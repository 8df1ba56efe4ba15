"""Recipes: the YAML files that say how to train."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import ConfigDict, Field

from edge_app.config.base import BundlePath, FilePath, Section
from edge_app.pipeline.encoding.colour import Encoding
from edge_app.pipeline.encoding.statistics import FeatureSet

Backbone = Literal[
    "efficientnet-lite0",
    "efficientnet-lite1",
    "efficientnet-lite2",
    "efficientnet-b0",
    "efficientnet-b0-bounded",
    "efficientnet-b3",
    "resnet-18",
    "resnet-50",
    "resnet-50-v1.5",
    "inception-v3",
    "vgg-16",
    "vgg-19",
    "small-cnn",
]


class DataSource(Section):
    share: float = Field(default=1.0, gt=0, description="Of a detector's batches, as a weight.")


class ElpvData(DataSource):
    type: Literal["elpv"]
    split: Literal["module", "cell"] = "module"
    split_seed: int = Field(default=0, ge=0, description="Which of the cell splits.")
    defective_from: float = Field(
        default=1.0, gt=0, le=1, description="Of the raters' probability."
    )
    cell_type: Literal["all", "mono", "poly"] = "all"
    limit: int | None = Field(default=None, ge=8, description="Cells per part, for a quick trial.")


class MaskData(DataSource):
    type: Literal["escdd", "ucf-el", "masks"]
    path: FilePath
    class_map: dict[str, tuple[int, ...]] | None = Field(
        default=None, description="Mask values for crack, inactive, finger, corrosion and ignore."
    )
    licence: str | None = None
    repeat: int = Field(default=1, ge=1, le=100, description="Showings of each picture per epoch.")
    windows: int = Field(
        default=0,
        ge=0,
        le=100,
        description="More training cells from what surrounds E-SCDD's named one.",
    )


class LabelledData(DataSource):
    type: Literal["labelled"]
    path: FilePath = Field(description="A folder per class, a CSV file, or another tool's labels.")
    images: FilePath | None = Field(
        default=None, description="Of that tool's labels, if elsewhere."
    )
    classes: dict[str, str] = Field(default={}, description="That tool's class names, as kinds.")
    single_cell: bool = Field(default=False, description="Its pictures are cells, not modules.")
    layout: str = "auto"
    licence: str = "the owner's"
    repeat: int = Field(default=1, ge=1, le=100, description="Showings of each cell per epoch.")


class PublicData(DataSource):
    """A published set whose labels come with the trainer."""

    type: Literal["field", "load-test", "factory"]
    path: FilePath


class SoundFrames(DataSource):
    type: Literal["sound-frames"]
    path: FilePath = Field(description="A folder of frames of modules without defects.")
    layout: str = "auto"
    licence: str = "the owner's"


class DrawnData(DataSource):
    """Modules of random designs, over the texture of the recipe's real cells."""

    type: Literal["drawn"]
    modules: int = Field(default=1000, ge=10, le=100_000)


Data = Annotated[
    ElpvData | MaskData | LabelledData | PublicData | SoundFrames | DrawnData,
    Field(discriminator="type"),
]


class Architecture(Section):
    """All that is needed to build a classifier again; the manifest keeps it."""

    backbone: Backbone = "efficientnet-lite0"
    fuse_with: Backbone | None = Field(default=None, description="A second backbone to pair with.")
    head_units: int = Field(
        default=0, ge=0, description="Width of a hidden dense layer; 0 for none."
    )
    dropout: float = Field(default=0.2, ge=0, lt=1)


class StartingWeights(Section):
    weights: Literal["imagenet", "random"] = "imagenet"
    weights_file: FilePath | None = Field(
        default=None, description="The backbone's ImageNet weights: a file, or its folder."
    )
    weights_name: str | None = Field(default=None, description="The same, by name on Hugging Face.")
    start_from: BundlePath | None = Field(
        default=None, description="A bundle to go on training from."
    )

    @property
    def weights_source(self) -> Path | str | None:
        return self.weights_file or self.weights_name


class NetworkRecipe(Architecture, StartingWeights):
    size_px: int = Field(default=224, ge=32, le=1024)
    encoding: Encoding = "detail"
    fuse_weights_file: FilePath | None = None

    @property
    def architecture(self) -> Architecture:
        return Architecture(**{key: getattr(self, key) for key in Architecture.model_fields})


class Phase(Section):
    epochs: int = Field(ge=1)
    learning_rate: float = Field(default=3e-4, gt=0)
    optimizer: Literal["adam", "muon", "sgd"] = Field(
        default="adam", description="muon suits a network that starts from random weights."
    )
    weight_decay: float = Field(default=0.0, ge=0)
    schedule: Literal["cosine", "plateau", "constant"] = "cosine"
    trains: Literal["head", "quick", "all"] = Field(
        default="quick", description="quick leaves out the layers that cost a processor most."
    )
    size_px: int | None = Field(
        default=None,
        ge=32,
        description="Smaller pictures for a classifier's early phases.",
    )


class Schedule(Section):
    phases: tuple[Phase, ...] = Field(default=(Phase(epochs=8),), min_length=1)
    batch: int = Field(default=16, ge=1)
    keep: Literal["average", "best", "last"] = Field(
        default="average",
        description="A moving average of the weights, or the best or last epoch's.",
    )


class TrainingRecipe(Schedule):
    loss: Literal["soft", "focal", "cross-entropy"] = Field(
        default="soft", description="soft takes the raters' doubt as the target."
    )
    class_weights: bool = False
    augment: Literal["none", "turns", "turns-blur-contrast", "strong"] = "strong"
    teacher: BundlePath | None = Field(
        default=None, description="A classifier's bundle, whose answers are learnt too."
    )
    teacher_share: float = Field(default=0.7, ge=0, le=1, description="Of each target.")
    bfloat16: bool = Field(default=False, description="Quicker, where the processor has it.")


class ThresholdRecipe(Section):
    rule: Literal["even", "accuracy", "f1", "recall"] = Field(
        default="even", description="even is a calibrated probability of one half."
    )
    recall: float = Field(default=0.95, gt=0, le=1, description="For the rule recall.")


class ForestRecipe(Section):
    features: FeatureSet = "v1"
    trees: int = Field(default=10, ge=1, le=1000)
    depth: int = Field(default=5, ge=1, le=32)
    samples_to_split: int = Field(default=25, ge=2)


class BaseRecipe(Section):
    version: Literal[1] = 1
    name: str = Field(min_length=1, max_length=80)
    seed: int = Field(default=0, ge=0)


class Recipe(BaseRecipe):
    data: tuple[Data, ...] = Field(min_length=1)
    network: NetworkRecipe = Field(default_factory=NetworkRecipe)
    training: TrainingRecipe = Field(default_factory=TrainingRecipe)
    threshold: ThresholdRecipe = Field(default_factory=ThresholdRecipe)
    forest: ForestRecipe = Field(default_factory=ForestRecipe)


class StudyRecipe(BaseRecipe):
    """Classical models on fixed features, over repeated random splits."""

    data: tuple[Data, ...] = Field(min_length=1)
    features: FeatureSet | tuple[Backbone, ...] = Field(
        default="v1", description="Histogram statistics, or one or two frozen backbones."
    )
    weights_files: dict[Backbone, FilePath] = Field(default_factory=dict)
    size_px: int = Field(default=224, ge=32, le=1024)
    classes: Literal["defective", "severity", "defect-class"] = "defective"
    models: tuple[Literal["forest", "svm", "knn", "logistic", "dense"], ...] = Field(min_length=1)
    forest: ForestRecipe = Field(default_factory=ForestRecipe)
    grid_search: bool = False
    undersample: bool = False
    cell_types_apart: bool = False
    test_share: float = Field(default=0.2, gt=0, lt=1)
    repeats: int = Field(default=10, ge=1, le=1000)


class DataRecipe(BaseRecipe):
    """The data of any recipe, for scoring a bundle on it."""

    model_config = ConfigDict(extra="ignore")
    data: tuple[Data, ...] = Field(min_length=1)


class SegmenterNetwork(StartingWeights):
    form: Literal["lite0", "deeplabv3plus"] = "lite0"
    resnet: Literal["resnet-50", "resnet-50-v1.5"] = Field(
        default="resnet-50", description="Under deeplabv3plus: Keras's, or that on Hugging Face."
    )
    size_px: int = Field(default=256, ge=64, le=1024, multiple_of=32)


class MeanTeacherRecipe(Section):
    loss: Literal["semi-cross-entropy", "mean-squared-error"] = "semi-cross-entropy"
    weight: float = Field(default=1.5, ge=0)
    positive_threshold: float = Field(default=0.6, ge=0, le=1)
    negative_threshold: float = Field(default=0.0, ge=0, le=1)
    unlabelled: tuple[FilePath, ...] = Field(
        default=(), description="Folders of cells without masks."
    )
    unlabelled_elpv: bool = Field(
        default=False, description="Add the cells of ELPV's training modules."
    )


class SegmenterTraining(Schedule):
    steps_per_epoch: int = Field(default=100, ge=1)
    label_share: float = Field(default=1.0, gt=0, le=1, description="The rest count as unlabelled.")
    dice_weight: float = Field(default=1.0, ge=0)
    drawn_defects: bool = Field(
        default=True, description="Draw cracks and dark fragments into cells."
    )
    mean_teacher: MeanTeacherRecipe | None = None
    bfloat16: bool = Field(default=False, description="Quicker, where the processor has it.")


class SegmenterRecipe(BaseRecipe):
    data: tuple[MaskData, ...] = Field(min_length=1)
    network: SegmenterNetwork = Field(default_factory=SegmenterNetwork)
    training: SegmenterTraining = Field(default_factory=SegmenterTraining)


class DetectorNetwork(StartingWeights):
    backbone: Literal["efficientnet-b0", "efficientnet-lite0", "resnet-18"] = Field(
        default="efficientnet-lite0", description="With start_from, it is that bundle's."
    )
    size_px: int = Field(default=224, ge=64, le=1024, multiple_of=32)


class DetectorTraining(Schedule):
    batch: int = Field(default=12, ge=1)
    steps_per_epoch: int = Field(default=500, ge=1)
    small_share: float = Field(
        default=0.13,
        ge=0,
        le=1,
        description="Of inputs at half the resolution, for a format 2 detector's own screening.",
    )
    teacher: BundlePath | None = Field(
        default=None, description="A detector's bundle, whose maps and features are learnt too."
    )


class ScreenerTraining(Schedule):
    batch: int = Field(default=32, ge=1)
    steps_per_epoch: int = Field(default=1000, ge=1)
    inputs: int = Field(
        default=24_000, ge=1, description="Varied cells that it learns from; each takes 50 kB."
    )


class DetectorRecipe(BaseRecipe):
    """One network for verdict and mask. The key `detector` tells it from a classifier's recipe."""

    data: tuple[Data, ...] = Field(min_length=1)
    detector: DetectorNetwork
    training: DetectorTraining = Field(default_factory=DetectorTraining)
    screener: ScreenerTraining | None = Field(
        default=None, description="Teach it once the detector is done; else it learns alongside."
    )
    forest: ForestRecipe = Field(default_factory=ForestRecipe)


WithData = TypeVar("WithData", Recipe, DetectorRecipe, DataRecipe)


def with_cell_split(recipe: WithData, seed: int | None) -> WithData:
    if seed is None:
        return recipe
    split = {"split": "cell", "split_seed": seed}
    data = tuple(d.model_copy(update=split) if d.type == "elpv" else d for d in recipe.data)
    return recipe.model_copy(update={"data": data})
