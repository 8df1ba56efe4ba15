"""`elscan doctor`: is this device fit to run a station?"""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


def doctor(
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="A device's or a fleet's file.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="Which device of a fleet this is.", metavar="ID")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Only this check; may be repeated.", metavar="CHECK")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON line for each check.")
    ] = False,
) -> None:
    """Check camera, model, backend, broker, clock and disk, and say how to mend each."""
    from edge_app.station.diagnostics.doctor import CHECKS, examine

    names = ("config", *CHECKS)
    if set(only or ()) - set(names):
        raise typer.BadParameter(f"the checks are {', '.join(names)}", param_hint="--only")
    failed = False
    for name, finding in examine(config, device, only or ()):
        failed |= finding.result == "failed"
        if as_json:
            print(json.dumps({"check": name, **asdict(finding)}))
            continue
        result = typer.style(f"{finding.result:8}", fg=_COLOURS.get(finding.result))
        typer.echo(f"{name:8} {result} {finding.detail}")
        if finding.mend:
            typer.echo(f"{'':17} {finding.mend}")
    if failed:
        raise typer.Exit(1)
