"""The commands that make a bundle and add to it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from edge_app.errors import ConfigError
from trainer.recipe import LabelledData, Recipe, SegmenterRecipe, SoundFrames, with_cell_split
from trainer.recipe_files import SHIPPED, read_recipe, read_training_recipe, shipped_names

RecipeFile = Annotated[
    Path, typer.Argument(help="A YAML recipe, or a shipped one's name.", show_default=False)
]
CellSplit = Annotated[
    int | None, typer.Option(min=0, help="Split ELPV by cell, as papers do, with this seed.")
]
Out = Annotated[Path, typer.Option(help="The bundle's folder.", show_default=False)]
FOR_USERS = ("own-cells", "elpv-quick", "open-teacher", "open", "default-teacher", "default")


def train(
    recipe: RecipeFile,
    out: Out,
    fast: Annotated[
        bool, typer.Option("--fast", help="Add the fast profile's classifier to the bundle.")
    ] = False,
    cell_split: CellSplit = None,
) -> None:
    """Train a detector or a classifier, and a forest, into a bundle. Run it again to resume."""
    settings = read_training_recipe(recipe)
    if fast and not isinstance(settings, Recipe):
        raise ConfigError("A detector has its fast profile already; leave out --fast.")
    # TensorFlow takes seconds to load, so a slip in the recipe is named before it.
    from trainer.train import train as train_task
    from trainer.training.classifier import ClassifierTask
    from trainer.training.detector import DetectorTask

    if isinstance(settings, Recipe):
        bundle = train_task(ClassifierTask(with_cell_split(settings, cell_split), fast=fast), out)
    else:
        bundle = train_task(DetectorTask(with_cell_split(settings, cell_split)), out)
    print(json.dumps(bundle.manifest.scores, indent=1))


def recipes(
    every: Annotated[bool, typer.Option("--all", help="The papers' and the studies too.")] = False,
) -> None:
    """List the recipes that can be given by name."""
    others = [name for name in shipped_names() if name not in FOR_USERS]
    for name in (*FOR_USERS, *others * every):
        lines = (SHIPPED / f"{name}.yaml").read_text(encoding="utf-8").splitlines()
        about = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
        print(f"{name:22}{about.split('. ')[0].removesuffix('.')}")
    if not every:
        print(f"--all lists {len(others)} more, for the papers and for comparing networks.")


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
    layout: Annotated[str, typer.Option(help="Of the modules: ROWSxCOLS or auto.")] = "auto",
    classes: Annotated[
        list[str] | None,
        typer.Option("--class", metavar="NAME=KIND", help="What a label's class means."),
    ] = None,
    images: Annotated[Path | None, typer.Option(help="Where the labels' pictures are.")] = None,
    single_cell: Annotated[
        bool, typer.Option("--single-cell", help="The labels are drawn on cells, not on modules.")
    ] = False,
) -> None:
    """Adapt a bundle to your own cells, and compare old and new on held-out ones."""
    from trainer import finetune as adapting

    mapped = {
        name: kind.strip().lower() for name, _, kind in (c.rpartition("=") for c in classes or ())
    }
    data: LabelledData | SoundFrames = LabelledData(
        type="labelled",
        path=cells,
        images=images,
        classes=mapped,
        single_cell=single_cell,
        layout=layout,
    )
    if sound_frames:
        data = SoundFrames(type="sound-frames", path=cells, layout=layout)
    print(adapting.finetune(data, out, base, epochs, seed))


def segment(recipe: RecipeFile, out: Out) -> None:
    """Train a segmenter and add it to a bundle. Run it again to resume."""
    settings = read_recipe(recipe, SegmenterRecipe)
    from trainer.train import train as train_task
    from trainer.training.segmenter import SegmenterTask

    print(
        json.dumps(train_task(SegmenterTask(settings), out).manifest.scores["segmenter"], indent=1)
    )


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
