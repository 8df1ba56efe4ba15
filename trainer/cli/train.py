"""The commands that make a bundle and add to it."""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from trainer.cli.options import CellSplit, Classes, Images, Layout, RecipeFile, SingleCell, labelled
from trainer.needs import PUBLISHERS, check_data, earlier_stages
from trainer.recipe import DetectorRecipe, Recipe, SegmenterRecipe, SoundFrames, with_cell_split
from trainer.recipe_files import (
    SHIPPED,
    command_for,
    read_recipe,
    read_training_recipe,
    refuse_another_commands,
    shipped_names,
)

log = logging.getLogger(__name__)

Out = Annotated[Path, typer.Option(help="The bundle's folder.", show_default=False)]
FOR_USERS = ("own-cells", "elpv-quick", "open", "default")


def train(
    recipe: RecipeFile,
    out: Out,
    fast: Annotated[
        bool, typer.Option("--fast", help="Add the fast profile's classifier to the bundle.")
    ] = False,
    cell_split: CellSplit = None,
) -> None:
    """Train a detector or a classifier, and a forest, into a bundle. Run it again to resume."""
    refuse_another_commands(recipe, "train")
    settings = read_training_recipe(recipe)
    if fast and not isinstance(settings, Recipe):
        raise ConfigError("A detector has its fast profile already; leave out --fast.")
    stages = earlier_stages(settings)
    check_data(*stages.values(), settings)
    # TensorFlow takes seconds to load, so a slip in the recipe is named before it.
    from trainer.train import train as train_task
    from trainer.training.classifier import ClassifierTask
    from trainer.training.detector import DetectorTask
    from trainer.training.screener import ScreenerTask

    def run(stage: Recipe | DetectorRecipe, folder: Path, fast: bool = False) -> Bundle:
        if isinstance(stage, Recipe):
            return train_task(ClassifierTask(with_cell_split(stage, cell_split), fast=fast), folder)
        detector = DetectorTask(with_cell_split(stage, cell_split))
        bundle = train_task(detector, folder)
        if stage.screener:
            return train_task(ScreenerTask(detector, stage.screener, bundle), folder)
        return bundle

    for folder, stage in stages.items():
        log.info("The recipe builds on %s, so that is trained first.", folder)
        run(stage, folder)
    bundle = run(settings, out, fast)
    print(json.dumps(bundle.manifest.scores, indent=1))


def recipes(
    every: Annotated[bool, typer.Option("--all", help="The papers' and the studies too.")] = False,
) -> None:
    """List the recipes that can be given by name, each after the command that runs it."""
    others = [name for name in shipped_names() if name not in FOR_USERS]
    for name in (*FOR_USERS, *others * every):
        lines = (SHIPPED / f"{name}.yaml").read_text(encoding="utf-8").splitlines()
        about = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
        print(f"{command_for(name):8}{name:25}{about.split('. ')[0].removesuffix('.')}")
    if not every:
        print(f"--all lists {len(others)} more: their stages, the papers' and comparisons.")


def finetune(
    cells: Annotated[
        Path,
        typer.Argument(help="Class folders, a CSV file, or COCO, YOLO, VOC, CVAT or Label Studio."),
    ],
    out: Out,
    base: Annotated[Path | None, typer.Option(help="Else the shipped bundle.")] = None,
    epochs: Annotated[int, typer.Option(min=1)] = 8,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    sound_frames: Annotated[
        bool, typer.Option("--sound-frames", help="CELLS holds frames of modules without defects.")
    ] = False,
    layout: Layout = "auto",
    classes: Classes = None,
    images: Images = None,
    single_cell: SingleCell = False,
) -> None:
    """Adapt a bundle to your own cells, and compare old and new on held-out ones."""
    from trainer import finetune as adapting

    data = (
        SoundFrames(type="sound-frames", path=cells, layout=layout)
        if sound_frames
        else labelled(cells, layout, classes, images, single_cell)
    )
    print(adapting.finetune(data, out, base, epochs, seed))


def segment(recipe: RecipeFile, out: Out) -> None:
    """Train a segmenter and add it to a bundle. Run it again to resume."""
    refuse_another_commands(recipe, "segment")
    settings = read_recipe(recipe, SegmenterRecipe)
    check_data(settings)
    from trainer.train import train as train_task
    from trainer.training.segmenter import SegmenterTask

    bundle = train_task(SegmenterTask(settings), out)
    print(json.dumps(bundle.manifest.scores["segmenter"], indent=1))


def prepare(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(PUBLISHERS)}.")],
    download: Annotated[Path, typer.Argument(help="The folder of the publisher's repository.")],
    out: Annotated[Path, typer.Option(help="The folder that holds all sets.")] = Path("data"),
) -> None:
    """Turn a public data set, as downloaded, into the folder that the recipes read."""
    from trainer.data import prepare as preparing

    print(f"{out / name}: {preparing.prepare(name, download, out / name)} pictures")


def compile(
    out: Out,
    bundle: Annotated[Path | None, typer.Argument(help="Else the shipped bundle.")] = None,
    skip: Annotated[
        list[str] | None, typer.Option(help="A network to leave out, such as segmenter.")
    ] = None,
) -> None:
    """Copy a bundle and add its Coral files, with edgetpu_compiler."""
    from trainer.export.edgetpu import add_coral_files

    print(add_coral_files(bundle, out, skip or ()).folder)
