"""`elscan inspect`: judges files and prints the results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from edge_app.errors import ConfigError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def inspect(
    paths: Annotated[
        # An unreadable file gets an error record, so it must not stop the call here.
        list[Path], typer.Argument(metavar="PATH...", help="Files or folders.", readable=False)
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one record per line.")] = False,
    layout: Annotated[str | None, _option("ROWSxCOLS|auto", "Such as 6x10; else found.")] = None,
    single_cell: Annotated[
        bool, typer.Option("--single-cell", help="Take each whole picture as one cell.")
    ] = False,
    out: Annotated[Path | None, _option("DIR", "Write overlays and false-colour pictures.")] = None,
    masks: Annotated[Path | None, _option("DIR", "Segment every cell and write the masks.")] = None,
    mqtt: Annotated[str | None, _option("URL", "Publish to mqtt://HOST[:PORT].")] = None,
    current_off: Annotated[
        Path | None, _option("FILE", "Subtract this picture, taken with the current off.")
    ] = None,
    model: Annotated[Path | None, _option("DIR", "A bundle other than the shipped one.")] = None,
    backend: Annotated[str | None, _option("NAME", "auto, cpu, coral, jetson or forest.")] = None,
    profile: Annotated[str | None, _option("default|fast", "fast suits small devices.")] = None,
    segment: Annotated[str | None, _option("flagged|all|none", "Which cells get a mask.")] = None,
    config: Annotated[Path | None, _option("FILE", "Settings; options win over them.")] = None,
) -> None:
    """Find the modules in pictures, judge each cell and grade each module.

    Exit status: 0 every input was read, whatever was found; 1 an input could not be read or a
    result not delivered; 2 wrong call or configuration.
    """
    from edge_app.cli.inspect_files import inspect_files, list_inputs
    from edge_app.config.load import load_config, with_overrides

    if single_cell and layout and layout.strip().lower() not in ("auto", "1x1"):
        raise ConfigError("--single-cell takes no --layout: each picture is one cell.")
    options: dict[str, dict[str, Any]] = {
        "module": {"layout": layout, "single_cell": single_cell or (False if layout else None)},
        "model": {
            "path": model,
            "backend": backend,
            "profile": profile,
            "segment": "all" if masks else segment,
        },
        "calibration": {"current_off": current_off},
        "mqtt": {"url": mqtt, "embedded": False if mqtt else None},
    }
    given = {
        section: {key: value for key, value in values.items() if value is not None}
        for section, values in options.items()
    }
    settings = with_overrides(load_config(config), given)
    inputs = list_inputs(paths, left_out=(out, masks, settings.calibration.current_off))
    if not inspect_files(inputs, settings, as_json, out, masks, publish=mqtt is not None):
        raise typer.Exit(1)
