"""The commands that make a bundle and add to it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from edge_app.config.yaml_file import read_model
from trainer.recipe import Recipe, SegmenterRecipe, with_cell_split

RecipeFile = Annotated[Path, typer.Argument(help="A YAML recipe.", show_default=False)]
CellSplit = Annotated[
    int | None, typer.Option(min=0, help="Split ELPV by cell, as papers do, with this seed.")
]
Out = Annotated[Path, typer.Option(help="The bundle's folder.", show_default=False)]


def train(
    recipe: RecipeFile,
    out: Out,
    fast: Annotated[
        bool, typer.Option("--fast", help="Add the fast profile's classifier to the bundle.")
    ] = False,
    cell_split: CellSplit = None,
) -> None:
    """Train a classifier and a forest into a bundle. Run it again to resume."""
    settings = with_cell_split(read_model(recipe, Recipe), cell_split)
    from trainer import train as training

    print(json.dumps(training.train(settings, out, fast=fast).manifest.scores, indent=1))


def finetune(
    cells: Annotated[Path, typer.Argument(help="A folder for each class, or a CSV file.")],
    out: Out,
    base: Annotated[Path | None, typer.Option(help="Else the shipped bundle.")] = None,
    epochs: Annotated[int, typer.Option(min=1)] = 8,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Adapt a bundle to your own cells, and compare old and new on held-out ones."""
    from trainer import finetune as adapting

    print(adapting.finetune(cells, out, base, epochs, seed))


def segment(recipe: RecipeFile, out: Out) -> None:
    """Train a segmenter and add it to a bundle. Run it again to resume."""
    settings = read_model(recipe, SegmenterRecipe)
    from trainer.segment import train_segmenter

    print(json.dumps(train_segmenter(settings, out).manifest.scores["segmenter"], indent=1))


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
