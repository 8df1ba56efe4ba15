"""Reads a device's configuration from its own file or from a fleet's."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from edge_app.config.device import host_id
from edge_app.config.layers import ConfigFile
from edge_app.config.schema import Config
from edge_app.config.yaml_file import validate
from edge_app.config.yaml_tree import Node
from edge_app.errors import ConfigError

DEVICE_VARIABLE = "ELSCAN_DEVICE"


def load_config(path: str | Path | None, device: str | None = None) -> Config:
    """None gives the defaults. In a fleet's file, `device` says which device this is."""
    if path is None:
        return Config()
    file = ConfigFile.read(path)
    return file.config(device or this_device(file))


def settings_from(path: str | Path | None, **sections: Mapping[str, Any]) -> Config:
    """A file's configuration, or the defaults, under those options that are not None."""
    given = {
        name: {key: value for key, value in options.items() if value is not None}
        for name, options in sections.items()
    }
    config = load_config(path)
    return with_overrides(config, given) if any(given.values()) else config


def for_survey(config: Config) -> Config:
    """With a survey's default for `grading.must_show`, and what `survey` says of the test."""
    survey = config.survey
    said = {
        "current_a": survey.test_current_a,
        "operator": survey.operator,
        "client": survey.client,
    }
    test = config.test.model_copy(update={k: v for k, v in said.items() if v is not None})
    grading = config.grading
    if grading.must_show == "auto":
        grading = grading.model_copy(update={"must_show": "areas"})
    return config.model_copy(update={"test": test, "grading": grading})


def this_device(file: ConfigFile) -> str | None:
    """Which of a fleet's devices this machine is; None for a single device's file."""
    if not file.devices:
        return None
    if named := os.environ.get(DEVICE_VARIABLE):
        return named
    if len(file.devices) == 1:
        return file.devices[0]
    if host_id() in file.devices:
        return host_id()
    raise ConfigError(
        f"{file.name} describes {len(file.devices)} devices and none has this host's name, "
        f"{host_id()}; say which this is with {DEVICE_VARIABLE}={file.devices[0]}"
    )


def with_overrides(
    config: Config, overrides: Mapping[str, Any], name: str = "options", folder: Path | None = None
) -> Config:
    """A checked copy with some keys changed, as in `{"module": {"layout": "6x10"}}`.

    `name` is what errors call the overrides, and their relative paths start at `folder`.
    """
    return validate(Node.of(_overlay(config, overrides)), Config, name, folder)


def _overlay(base: Any, changes: Any) -> Any:
    if not (isinstance(base, BaseModel | dict) and isinstance(changes, Mapping)):
        return changes
    values = dict(base)
    if changes.get("type", values.get("type")) != values.get("type"):
        return dict(changes)  # another type has other keys
    return values | {key: _overlay(values.get(key), value) for key, value in changes.items()}
