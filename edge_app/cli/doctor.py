"""`elscan doctor`: is this device fit to run a station?"""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Annotated

import typer

from edge_app.cli.options import DeviceOption, StationFile
from edge_app.cli.output import say

_COLOURS = {"warning": "yellow", "failed": "red"}


def doctor(
    config: StationFile = None,
    device: DeviceOption = None,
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
            say(json.dumps({"check": name, **asdict(finding)}))
            continue
        say(f"{name:8} {finding.result:8} {finding.detail}", colour=_COLOURS.get(finding.result))
        if finding.mend:
            say(f"{'':17} {finding.mend}")
    if failed:
        raise typer.Exit(1)
