"""`elscan compare`: what has changed in modules since they were last seen."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import option

SIDE = "A picture, a folder of them, or any store."


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help=SIDE, readable=False)],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help=SIDE, readable=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one pair per line.")] = False,
    out: Annotated[Path | None, option("DIR|FILE.pdf", "Write the claim.")] = None,
    serial_pattern: Annotated[
        str | None, option("REGEX", "Its first group is the serial in each file's name.")
    ] = None,
    layout: Annotated[str | None, option("ROWSxCOLS|auto", "Such as 6x10; else found.")] = None,
    model: Annotated[Path | None, option("DIR|open", "Another bundle than the usual.")] = None,
    backend: Annotated[str | None, option("NAME", "auto, cpu, coral, jetson or forest.")] = None,
    profile: Annotated[str | None, option("default|fast", "fast suits small devices.")] = None,
    config: Annotated[Path | None, option("FILE", "Settings; options win over them.")] = None,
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
