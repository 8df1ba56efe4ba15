"""`elscan config`: check and show configuration files."""

from __future__ import annotations

import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from edge_app.cli.output import say, tell
from edge_app.errors import ConfigError

if TYPE_CHECKING:
    from edge_app.config.schema import Config

app = typer.Typer(no_args_is_help=True, help="Check and show configuration files.")

Files = Annotated[list[Path], typer.Argument(help="Devices' or fleets' files.", metavar="FILE...")]
File = Annotated[Path, typer.Argument(help="A device's or a fleet's file.")]
Device = Annotated[str | None, typer.Option(help="One device of a fleet.", metavar="ID")]


@app.command()
def check(files: Files) -> None:
    """Check every device that the files describe. No camera or broker is contacted."""
    from edge_app.config.layers import ConfigFile

    faults = []
    for path in files:
        try:
            file = ConfigFile.read(path)
            configs = _check_stations(file.configs(), path)
        except ConfigError as error:
            faults.append(str(error))
            continue
        say(f"{path}: valid, {len(configs)} device{'s' * (len(configs) != 1)}")
        _warn_of_contradictions(configs, path)
        if not file.tree.value:
            tell(f"{path}: it is empty, so every key has its default")
        for group in file.unused_groups():
            tell(f"{path}: no device is in the group {group}, so it is unchecked")
    if faults:
        raise ConfigError("\n".join(faults))


@app.command()
def show(file: File, device: Device = None) -> None:
    """Print the settings with every layer and default filled in, and no secret."""
    import yaml

    from edge_app.config.layers import ConfigFile

    read = ConfigFile.read(file)
    configs = [read.config(device)] if device else read.configs()
    shown = [_without_secrets(config.model_dump(mode="json")) for config in configs]
    unicode = sys.stdout.encoding.lower() == "utf-8"
    yaml.safe_dump_all(shown, sys.stdout, sort_keys=False, allow_unicode=unicode, width=1000)


@app.command()
def keys(
    section: Annotated[str | None, typer.Argument(help="Such as source; else all.")] = None,
) -> None:
    """Explain every key, with its default."""
    from edge_app.config.keys import key_lines

    say("\n".join(key_lines(section)))


@app.command()
def schema() -> None:
    """Print the JSON Schema, for completion in editors."""
    from edge_app.config.json_schema import json_schema

    say(json.dumps(json_schema(), indent=2))


def _check_stations(configs: list[Config], path: Path) -> list[Config]:
    from edge_app.sources.capture.sources import check_source

    for config in configs:
        try:
            if config.source.type:
                check_source(config)
        except ConfigError as error:
            raise ConfigError(f"{path}, device {config.device.id}: {error}") from None
    return configs


def _warn_of_contradictions(configs: list[Config], path: Path) -> None:
    from edge_app.config.contradictions import contradictions

    devices = defaultdict(list)
    for config in configs:
        for warning in (*contradictions(config), *_rules_not_measured(config)):
            devices[warning].append(config.device.id)
    for warning, names in devices.items():
        where = "" if len(names) == len(configs) else f", device {', '.join(names)}"
        tell(f"{path}{where}: warning: {warning}")


def _rules_not_measured(config: Config) -> list[str]:
    from edge_app.errors import BundleError
    from edge_app.pipeline.grading.caveats import rules_not_measured
    from edge_app.pipeline.inference.bundle import drawn_kinds

    try:
        return rules_not_measured(config.grading, drawn_kinds(config.model))
    except BundleError:
        return []  # the bundle lies on the device, where `elscan doctor` checks it


def _without_secrets(value: Any, key: str = "") -> Any:
    from edge_app.config.explain import HIDDEN, hide_secrets, names_a_secret

    if isinstance(value, dict):
        return {name: _without_secrets(item, name) for name, item in value.items()}
    if value is not None and names_a_secret(key) and not key.endswith(("_env", "_file")):
        return HIDDEN
    return hide_secrets(value) if isinstance(value, str) else value
