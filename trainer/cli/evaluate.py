"""The commands that score."""

from __future__ import annotations

import json
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from trainer.cli.train import CellSplit, RecipeFile
from trainer.recipe import StudyRecipe
from trainer.recipe_files import read_recipe


class SplitPart(str, Enum):
    val = "val"
    test = "test"


Data = Annotated[Path, typer.Argument(help="A recipe, a folder for each class, or a CSV file.")]
Report = Annotated[Path, typer.Option(help="The HTML file to write.")]
PartOption = Annotated[SplitPart, typer.Option(help="Of data that has splits.")]


def evaluate(
    data: Data,
    model: Annotated[Path | None, typer.Option(help="Else the shipped bundle.")] = None,
    out: Report = Path("evaluation.html"),
    part: PartOption = SplitPart.test,
    cell_split: CellSplit = None,
) -> None:
    """Score a bundle in all its forms, and write a report."""
    from trainer import evaluate as scoring

    print(scoring.evaluate(data, [model], out, part.value, cell_split))


def compare(
    data: Data,
    bundles: Annotated[list[Path], typer.Argument(help="Folders; one is set against the shipped.")],
    out: Report = Path("comparison.html"),
    part: PartOption = SplitPart.test,
    cell_split: CellSplit = None,
) -> None:
    """Score several bundles on the same cells, and write a report."""
    from trainer import evaluate as scoring

    folders = [*bundles] if len(bundles) > 1 else [None, *bundles]
    print(scoring.evaluate(data, folders, out, part.value, cell_split))


def study(
    recipe: RecipeFile,
    repeats: Annotated[int | None, typer.Option(min=1, help="Instead of the recipe's.")] = None,
) -> None:
    """Score classical models on fixed features, as the papers do."""
    settings = read_recipe(recipe, StudyRecipe)
    from trainer import study as studying

    settings = settings.model_copy(update={"repeats": repeats or settings.repeats})
    print(json.dumps(studying.study(settings), indent=1))
