"""The commands that score."""

from __future__ import annotations

import json
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from trainer.cli.options import CellSplit, Classes, Images, Layout, RecipeFile, SingleCell, labelled
from trainer.needs import check_data
from trainer.recipe import StudyRecipe
from trainer.recipe_files import read_recipe, refuse_another_commands


class SplitPart(str, Enum):
    val = "val"
    test = "test"


Data = Annotated[Path, typer.Argument(help="A recipe, or labelled cells as for finetune.")]
Report = Annotated[Path, typer.Option(help="The HTML file to write.")]
PartOption = Annotated[SplitPart, typer.Option(help="Of data that has splits.")]


def evaluate(
    data: Data,
    model: Annotated[Path | None, typer.Option(help="Else the shipped bundle.")] = None,
    out: Report = Path("evaluation.html"),
    part: PartOption = SplitPart.test,
    cell_split: CellSplit = None,
    layout: Layout = "auto",
    classes: Classes = None,
    images: Images = None,
    single_cell: SingleCell = False,
) -> None:
    """Score a bundle in all its forms, and write a report."""
    from trainer import evaluate as scoring

    cells = labelled(data, layout, classes, images, single_cell)
    print(scoring.evaluate(cells, [model], out, part.value, cell_split))


def compare(
    data: Data,
    bundles: Annotated[list[Path], typer.Argument(help="Folders; one is set against the shipped.")],
    out: Report = Path("comparison.html"),
    part: PartOption = SplitPart.test,
    cell_split: CellSplit = None,
    layout: Layout = "auto",
    classes: Classes = None,
    images: Images = None,
    single_cell: SingleCell = False,
) -> None:
    """Score several bundles on the same cells, and write a report."""
    from trainer import evaluate as scoring

    folders = [*bundles] if len(bundles) > 1 else [None, *bundles]
    cells = labelled(data, layout, classes, images, single_cell)
    print(scoring.evaluate(cells, folders, out, part.value, cell_split))


def study(
    recipe: RecipeFile,
    repeats: Annotated[int | None, typer.Option(min=1, help="Instead of the recipe's.")] = None,
) -> None:
    """Score classical models on fixed features, as the papers do."""
    refuse_another_commands(recipe, "study")
    settings = read_recipe(recipe, StudyRecipe)
    check_data(settings)
    from trainer import study as studying

    settings = settings.model_copy(update={"repeats": repeats or settings.repeats})
    print(json.dumps(studying.study(settings), indent=1))
