"""What a fleet's file wants of each device."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from edge_app.config.explain import did_you_mean
from edge_app.config.layers import ConfigFile
from edge_app.config.mqtt import MqttConfig
from edge_app.config.pushed import Push, Settings, pushable_values, split_settings
from edge_app.config.schema import Config
from edge_app.config.yaml_file import validate
from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.station.fleet.parcel import label, pack


@dataclass(frozen=True)
class Target:
    device: str
    broker: MqttConfig
    push: Push
    local_keys: tuple[str, ...]
    """Keys in the fleet's file that a push may not change."""
    wanted: Settings | None = None
    """Every pushable value that the file means, written or not. None compares only the push."""
    model: bytes | None = None
    """The content of the push's parcel."""

    def topic(self, name: str) -> str:
        return self.broker.topic(self.device, name)

    def with_every_key(self) -> Target:
        """With the defaults pushed too, so that they outrank the device's own file."""
        settings = self.wanted or {}
        return replace(self, push=self.push.model_copy(update={"settings": settings}))


def plan(
    file: ConfigFile,
    devices: Sequence[str] = (),
    groups: Sequence[str] = (),
    model_url: str | None = None,
) -> list[Target]:
    """The named devices and the members of the named groups; all devices if none is named."""
    configs = {config.device.id: config for config in file.configs()}
    for kind, names, known in (("device", devices, configs), ("group", groups, file.groups)):
        for name in names:
            if name not in known:
                raise ConfigError(f"{file.name} has no {kind} {name!r}{did_you_mean(name, known)}")
    if not file.devices and "device" not in file.tree.value:
        raise ConfigError(f"{file.name} names no device; give it device.id, or devices")
    chosen = [
        config
        for name, config in configs.items()
        if name in devices
        or (groups and set(groups) & set(file.groups_of(name)))
        or not (devices or groups)
    ]
    if not chosen:
        raise ConfigError(f"no device of {file.name} is in {', '.join(groups)}")

    @cache
    def packed(path: Path | None) -> tuple[str, bytes] | None:
        # A bundle that is only on the devices is still held to its own manifest there.
        bundle = Bundle.load(path) if path and path.exists() else None
        return (bundle.sha256, pack(bundle)) if bundle else None

    return [_target(file, config, packed(config.model.path), model_url) for config in chosen]


def _target(
    file: ConfigFile, config: Config, bundle: tuple[str, bytes] | None, model_url: str | None
) -> Target:
    # Read without a folder: on the device, relative paths start at its own file.
    written = validate(file.settings(config.device.id), Config, file.name)
    sections = written.model_dump(mode="json", exclude_unset=True, exclude={"version", "device"})
    settings, local_keys = split_settings(sections)
    # A file that says nothing of the camera and its wiring leaves them to each device.
    left_out = {"source", "trigger", "output"} - set(sections)
    wanted = {
        key: values for key, values in pushable_values(written).items() if key not in left_out
    }
    sha256, model = bundle or (None, None)
    parcel = label(model, model_url) if model else None
    push = Push(id=uuid.uuid4().hex, settings=settings, bundle_sha256=sha256, parcel=parcel)
    return Target(config.device.id, config.mqtt, push, tuple(local_keys), wanted, model)
