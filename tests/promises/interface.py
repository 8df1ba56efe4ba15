"""Lists the public interface of whichever elscan is imported, as plain data."""

import dataclasses
import inspect

import typer.main

import edge_app
from edge_app.cli import build_app
from edge_app.config.explain import known_keys
from edge_app.config.schema import Config
from trainer.cli import app as trainer_app


def flags():
    return sorted([*_flags("elscan", build_app()), *_flags("elscan-train", trainer_app)])


def _flags(path, command):
    if isinstance(command, typer.Typer):
        command = typer.main.get_command(command)
    yield path
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    yield from (f"{path} argument {number}" for number in range(1, len(arguments) + 1))
    for one in command.params:
        yield from (f"{path} {flag}" for flag in (*one.opts, *one.secondary_opts) if flag[0] == "-")
    for name, below in getattr(command, "commands", {}).items():
        yield from _flags(f"{path} {name}", below)


def config_keys():
    return sorted(".".join(key) for key in known_keys(Config))


def python_names():
    """Each name with its members, and its parameters with their places."""
    names = []
    for name in edge_app.__all__:
        value = getattr(edge_app, name)
        names.append(name)
        if dataclasses.is_dataclass(value):
            names += [f"{name}.{member}" for member in vars(value) if member[0] != "_"]
        elif inspect.isclass(value):
            continue
        for place, one in enumerate(inspect.signature(value).parameters.values()):
            is_positional = one.kind == one.POSITIONAL_OR_KEYWORD
            names.append(
                f"{name}({one.name} at {place})" if is_positional else f"{name}({one.name})"
            )
    return sorted(names)


def key_paths(value, above=""):
    """Every key of some JSON, such as `modules.cells.row`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, above)}
    if not isinstance(value, dict):
        return set()
    inner = (key_paths(item, f"{above}{key}.") for key, item in value.items())
    return {above + key for key in value}.union(*inner)


def metric_names(text):
    """Each series of a Prometheus page, with its labels."""
    return {line.rsplit(" ", 1)[0] for line in text.splitlines() if line and line[0] != "#"}
