"""`elscan fleet`: push settings to devices, and see how they are."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from edge_app.station.fleet.board import Report
    from edge_app.station.fleet.plan import Target

app = typer.Typer(no_args_is_help=True, help="Push settings to devices, and see how they are.")

File = Annotated[Path, typer.Argument(help="The fleet's file.")]
Devices = Annotated[
    list[str] | None, typer.Option(help="Only this device; may be repeated.", metavar="ID")
]
Groups = Annotated[
    list[str] | None, typer.Option(help="Only this group; may be repeated.", metavar="NAME")
]
Mqtt = Annotated[
    str | None, typer.Option(help="The broker, if not the one in the file.", metavar="URL")
]
Login = Annotated[
    Path | None, typer.Option("--config", help="A file whose mqtt section is the operator's login.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON line for each device.")]


@app.command()
def push(
    file: File,
    device: Devices = None,
    group: Groups = None,
    mqtt: Mqtt = None,
    login: Login = None,
    wait_s: Annotated[
        float, typer.Option("--wait", min=0, help="Seconds to wait for the devices' verdicts.")
    ] = 300,
    reset: Annotated[
        bool, typer.Option("--reset", help="Send the devices back to their own files.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what would be sent, and send nothing.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Send the file's settings to the devices, and say which took them."""
    from edge_app.station.fleet.board import Board

    targets = _targets(file, device, group, mqtt, login)
    if reset:
        nothing: dict[str, object] = {"settings": {}, "bundle_sha256": None}
        targets = [replace(one, push=one.push.model_copy(update=nothing)) for one in targets]
    elif local := sorted({key for target in targets for key in target.local_keys}):
        typer.echo(
            f"Not pushed, as only a device's own file sets them: {', '.join(local)}", err=True
        )
    if dry_run:
        for target in targets:
            sent = target.push.model_dump(include={"settings", "bundle_sha256"})
            print(json.dumps({"device": target.device, "revision": target.push.revision, **sent}))
        return
    with Board(targets) as board:
        typer.echo(f"Pushing to {', '.join(target.device for target in targets)}.", err=True)
        reports = board.push(wait_s)
    _print(reports, as_json)
    if wait_s and any(report.config != "applied" for report in reports):
        raise typer.Exit(1)


@app.command()
def status(
    file: File,
    device: Devices = None,
    group: Groups = None,
    mqtt: Mqtt = None,
    login: Login = None,
    as_json: Json = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 unless every device is online and well.")
    ] = False,
) -> None:
    """Say of each device whether it is online and well, and runs the file's settings."""
    from edge_app.station.fleet.board import Board

    with Board(_targets(file, device, group, mqtt, login)) as board:
        reports = board.reports()
    _print(reports, as_json)
    if check and not all(report.is_well for report in reports):
        raise typer.Exit(1)


def _targets(
    file: Path,
    devices: list[str] | None,
    groups: list[str] | None,
    url: str | None,
    login: Path | None,
) -> list[Target]:
    from edge_app.config.layers import ConfigFile
    from edge_app.config.load import load_config, with_overrides
    from edge_app.station.fleet.plan import plan

    targets = plan(ConfigFile.read(file), devices or (), groups or ())
    if not (url or login):
        return targets
    operator = with_overrides(load_config(login), {"mqtt": {"url": url}} if url else {})
    # The login is the operator's, but the topics are the devices'.
    return [
        replace(
            one, broker=operator.mqtt.model_copy(update={"topic_prefix": one.broker.topic_prefix})
        )
        for one in targets
    ]


def _print(reports: list[Report], as_json: bool) -> None:
    if as_json:
        for report in reports:
            print(json.dumps(asdict(report)))
        return
    rows: list[tuple[str, ...]] = [
        ("device", "status", "config", "revision", "health", "unsent", "backend")
    ]
    notes = []
    for report in reports:
        health = report.health or {}
        queue, problems = health.get("queue"), health.get("problems")
        unsent = queue.get("unsent") if isinstance(queue, dict) else None
        # What a device said before it went away is no news of how it is now.
        live = report.status == "online"
        now = (health.get("state"), unsent) if live else (None, None)
        cells = (report.status, report.config, report.revision, *now, health.get("backend"))
        rows.append((report.device, *("-" if cell is None else _plain(cell) for cell in cells)))
        said = [report.reason, *(problems if live and isinstance(problems, list) else [])]
        notes += [f"{report.device}: {_plain(text)}" for text in said if text]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if notes:
        print("", *notes, sep="\n")


def _plain(value: object) -> str:
    """A device's words, without anything that a terminal would act on."""
    return "".join(char if char.isprintable() else " " for char in str(value))
