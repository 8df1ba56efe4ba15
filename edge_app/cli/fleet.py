"""`elscan fleet`: push settings to devices, and see how they are."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError

if TYPE_CHECKING:
    from edge_app.station.fleet.board import DeviceReport
    from edge_app.station.fleet.plan import Target

app = typer.Typer(no_args_is_help=True, help="Push settings to devices, and see how they are.")

COLUMNS = (
    *("device", "status", "config", "revision", "health", "unsent"),
    *("backend", "elscan", "model", "rules"),
)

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
Wait = Annotated[
    float, typer.Option("--wait", min=0, help="Seconds to wait for each stage's verdicts.")
]
Stages = Annotated[
    list[int] | None,
    typer.Option(min=1, metavar="N", help="First push to this many devices; may be repeated."),
]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="Sign with this key.")]


@app.command()
def push(
    file: File,
    device: Devices = None,
    group: Groups = None,
    mqtt: Mqtt = None,
    login: Login = None,
    wait_s: Wait = 300,
    stage: Stages = None,
    key: Key = None,
    every_key: Annotated[
        bool, typer.Option("--all", help="Send the defaults of unwritten keys too.")
    ] = False,
    model_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Where the file of `fleet pack` lies.")
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Send the devices back to their own files.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what would be sent, and send nothing.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Send the file's settings to the devices, and say which took them."""
    if model_url and not model_url.startswith(("http://", "https://")):
        raise ConfigError("--model-url starts with https:// or http://")
    targets = _targets(file, device, group, mqtt, login, model_url)
    targets = [one.with_every_key() for one in targets] if every_key else targets
    if reset:
        nothing: dict[str, object] = {"settings": {}, "bundle_sha256": None, "parcel": None}
        targets = [
            replace(one, push=one.push.model_copy(update=nothing), wanted=None) for one in targets
        ]
    elif local := sorted({key for target in targets for key in target.local_keys}):
        tell(f"Not pushed, as only a device's own file sets them: {', '.join(local)}")
    if dry_run:
        for target in targets:
            sent = target.push.model_dump(include={"settings", "bundle_sha256"})
            say(json.dumps({"device": target.device, "revision": target.push.revision, **sent}))
        return
    _roll_out(file, targets, stage, key, wait_s, as_json)


@app.command()
def rollback(
    file: File,
    to: Annotated[int | None, typer.Option(metavar="N", help="As `history` counts.")] = None,
    device: Devices = None,
    group: Groups = None,
    mqtt: Mqtt = None,
    login: Login = None,
    wait_s: Wait = 300,
    key: Key = None,
    as_json: Json = False,
) -> None:
    """Send each device what it ran before its last push, model included."""
    from edge_app.station.fleet.history import History
    from edge_app.station.fleet.rollout import as_pushed_before

    targets = as_pushed_before(_targets(file, device, group, mqtt, login), History(file), to)
    _roll_out(file, targets, None, key, wait_s, as_json)


@app.command()
def history(file: File) -> None:
    """List the pushes of this file, oldest first."""
    from edge_app.station.fleet.history import History

    for number, past in History(file).pushes().items():
        for device, sent in past.pushes.items():
            say(
                f"{number} {past.at} {device} {sent.revision} {past.results.get(device, 'unknown')}"
            )


@app.command("key")
def new_key(file: Annotated[Path, typer.Argument(help="A new file for the secret key.")]) -> None:
    """Make a key for signing pushes, and print the devices' remote.public_key."""
    from edge_app.station.fleet.signing import write_new_key

    say(write_new_key(file))


@app.command()
def pack(bundle: Path, out: Annotated[Path, typer.Option(metavar="FILE.zip")]) -> None:
    """Write a bundle as the one file that devices fetch from --model-url."""
    from edge_app.pipeline.inference.bundle import Bundle
    from edge_app.station.fleet.parcel import pack as packed

    try:
        out.write_bytes(packed(Bundle.load(bundle)))
    except OSError as error:
        raise ConfigError(f"{out} cannot be written: {error.strerror}.") from None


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
    _show(reports, as_json)
    if check and not all(report.is_well for report in reports):
        raise typer.Exit(1)


def _roll_out(
    file: Path,
    targets: list[Target],
    stages: list[int] | None,
    key: Path | None,
    wait_s: float,
    as_json: bool,
) -> None:
    from edge_app.station.fleet.history import History
    from edge_app.station.fleet.rollout import roll_out

    reports = roll_out(targets, History(file), stages or (), key, wait_s, tell)
    _show(reports, as_json)
    if (wait_s or stages) and any(report.config != "applied" for report in reports):
        raise typer.Exit(1)


def _targets(
    file: Path,
    devices: list[str] | None,
    groups: list[str] | None,
    url: str | None,
    login: Path | None,
    model_url: str | None = None,
) -> list[Target]:
    from edge_app.config.layers import ConfigFile
    from edge_app.config.load import load_config, with_overrides
    from edge_app.station.fleet.plan import plan

    targets = plan(ConfigFile.read(file), devices or (), groups or (), model_url)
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


def _show(reports: list[DeviceReport], as_json: bool) -> None:
    if as_json:
        for report in reports:
            say(json.dumps(asdict(report)))
        return
    rows: list[tuple[str, ...]] = [COLUMNS]
    notes = []
    for report in reports:
        health = report.health or {}
        queue, problems = health.get("queue"), health.get("problems")
        unsent = queue.get("unsent") if isinstance(queue, dict) else None
        # What a device said before it went away is no news of how it is now.
        live = report.status == "online"
        now = (health.get("state"), unsent) if live else (None, None)
        cells = (report.status, report.config, report.revision, *now, *_what_runs(health))
        rows.append((report.device, *("-" if cell is None else _plain(cell) for cell in cells)))
        said = [report.reason, *(problems if live and isinstance(problems, list) else [])]
        notes += [f"{report.device}: {_plain(text)}" for text in said if text]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())
    if notes:
        say("\n".join(["", *notes]))


def _what_runs(health: dict[str, Any]) -> list[object]:
    rules = health.get("rules")
    named = (
        f"{rules.get('name')}@{str(rules.get('sha256'))[:6]}" if isinstance(rules, dict) else None
    )
    model, sha256 = health.get("model"), health.get("model_sha256")
    model = f"{model}@{str(sha256)[:6]}" if sha256 else model
    return [health.get("backend"), health.get("version"), model, named]


def _plain(value: object) -> str:
    """A device's words, without anything that a terminal would act on."""
    return "".join(char if char.isprintable() else " " for char in str(value))
