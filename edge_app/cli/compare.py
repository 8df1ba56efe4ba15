"""`elscan compare`: what has changed in modules since they were last seen."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import (
    BackendOption,
    LayoutOption,
    ModelOption,
    PatternOption,
    ProfileOption,
    SettingsOption,
    option,
)

SIDE = "A picture, a folder of them, or any store."


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help=SIDE, readable=False)],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help=SIDE, readable=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one pair per line.")] = False,
    out: Annotated[Path | None, option("DIR|FILE.pdf", "Write the claim.")] = None,
    serial_pattern: PatternOption = None,
    layout: LayoutOption = None,
    model: ModelOption = None,
    backend: BackendOption = None,
    profile: ProfileOption = None,
    config: SettingsOption = None,
) -> None:
    """Pair the modules of two sides, and list the cells that are newly damaged or worse.

    Exit status 0: every input was read, whatever was found in it.
    1: an input could not be read, or a picture not written.
    2: wrong call or configuration.
    """
    from edge_app.cli.compare_sides import compare_sides
    from edge_app.config.load import settings_from

    settings = settings_from(
        config,
        module={"layout": layout},
        model={"path": model, "backend": backend, "profile": profile},
        serial={"pattern": serial_pattern},
    )
    if not compare_sides(before, after, settings, as_json, out):
        raise typer.Exit(1)
