"""The arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from trainer.recipe import LabelledData

RecipeFile = Annotated[
    Path, typer.Argument(help="A YAML recipe, or a shipped one's name.", show_default=False)
]
CellSplit = Annotated[
    int | None, typer.Option(min=0, help="Split ELPV by cell, as papers do, with this seed.")
]
Layout = Annotated[str, typer.Option(help="Of the modules: ROWSxCOLS or auto.")]
Classes = Annotated[
    list[str] | None,
    typer.Option("--class", metavar="NAME=KIND", help="What a label's class means."),
]
Images = Annotated[Path | None, typer.Option(help="Where the labels' pictures are.")]
SingleCell = Annotated[
    bool, typer.Option("--single-cell", help="The labels are drawn on cells, not on modules.")
]


def labelled(
    path: Path, layout: str, classes: list[str] | None, images: Path | None, single_cell: bool
) -> LabelledData:
    pairs = (each.rpartition("=") for each in classes or ())
    return LabelledData(
        type="labelled",
        path=path,
        images=images,
        classes={name: kind for name, _, kind in pairs},
        single_cell=single_cell,
        layout=layout,
    )
