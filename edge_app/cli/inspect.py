"""`elscan inspect`: judges files and prints the results."""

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
from edge_app.errors import ConfigError


def inspect(
    paths: Annotated[
        # An unreadable file gets an error record, so it must not stop the call here.
        list[Path], typer.Argument(metavar="PATH...", help="Files or folders.", readable=False)
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one record per line.")] = False,
    layout: LayoutOption = None,
    single_cell: Annotated[
        bool, typer.Option("--single-cell", help="Take each whole picture as one cell.")
    ] = False,
    out: Annotated[Path | None, option("DIR", "Keep the results, with overlays.")] = None,
    masks: Annotated[Path | None, option("DIR", "Segment every cell and write the masks.")] = None,
    mqtt: Annotated[str | None, option("URL", "Publish to mqtt://HOST[:PORT].")] = None,
    current_off: Annotated[
        Path | None, option("FILE", "Subtract this picture, taken with the current off.")
    ] = None,
    repeat: Annotated[
        Path | None, option("FILE", "A second exposure; with --current-off it gives SNR50.")
    ] = None,
    model: ModelOption = None,
    backend: BackendOption = None,
    profile: ProfileOption = None,
    segment: Annotated[str | None, option("flagged|all|none", "Which cells get a mask.")] = None,
    serial: Annotated[str | None, option("TEXT", "The serial number of one file's module.")] = None,
    serial_pattern: PatternOption = None,
    config: SettingsOption = None,
) -> None:
    """Find the modules in pictures, judge each cell and grade each module.

    Exit status 0: every input was read, whatever was found in it.
    1: an input could not be read, or a result not delivered.
    2: wrong call or configuration.
    """
    from edge_app.cli.inspect_files import inspect_files, list_inputs
    from edge_app.config.load import settings_from
    from edge_app.results.changes.serials import given_serial

    if single_cell and layout and layout.strip().lower() not in ("auto", "1x1"):
        raise ConfigError("--single-cell takes no --layout: each picture is one cell.")
    if serial is not None and serial_pattern is not None:
        raise ConfigError("Give either --serial or --serial-pattern, not both.")
    serial = given_serial(serial)
    settings = settings_from(
        config,
        module={"layout": layout, "single_cell": single_cell or (False if layout else None)},
        model={
            "path": model,
            "backend": backend,
            "profile": profile,
            "segment": "all" if masks else segment,
        },
        serial={"pattern": serial_pattern},
        calibration={"current_off": current_off},
        mqtt={"url": mqtt, "embedded": False if mqtt else None},
    )
    inputs = list_inputs(paths, left_out=(out, masks, settings.calibration.current_off))
    if serial and len(inputs) > 1:
        raise ConfigError(
            f"--serial names one module, and there are {len(inputs)} files; "
            "--serial-pattern takes each one's serial from its name."
        )
    if repeat and (len(inputs) > 1 or not settings.calibration.current_off):
        raise ConfigError("--repeat goes with one picture and with --current-off.")
    if not inspect_files(inputs, settings, as_json, out, masks, mqtt is not None, serial, repeat):
        raise typer.Exit(1)
