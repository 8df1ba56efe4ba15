"""A configuration file: one device's sections, or a fleet's defaults, groups and devices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from edge_app.config.device import check_device_id
from edge_app.config.explain import did_you_mean
from edge_app.config.schema import VERSION, Config
from edge_app.config.yaml_file import folder_of, read_tree, validate
from edge_app.config.yaml_tree import Node, merge, place
from edge_app.errors import ConfigError

LAYERS = ("defaults", "groups", "devices")


@dataclass(frozen=True)
class ConfigFile:
    name: str
    folder: Path
    tree: Node

    @staticmethod
    def read(path: str | Path) -> ConfigFile:
        file = ConfigFile(str(path), folder_of(path), read_tree(path))
        file._check_version()
        if any(layer in file._top for layer in LAYERS):
            file._check_layers()
        return file

    @property
    def devices(self) -> list[str]:
        """Empty for a single device's file."""
        return list(self._layer("devices"))

    @property
    def groups(self) -> list[str]:
        return list(self._layer("groups"))

    def groups_of(self, device: str) -> list[str]:
        listed = self._entries(self._layer("devices")[device], device).get("groups")
        if listed is None or listed.value is None:
            return []
        members = listed.value if isinstance(listed.value, list) else [listed]
        for member in members:
            if member.spelling not in self.groups:
                hint = did_you_mean(member.spelling or "", self.groups)
                raise self._error(member, f"there is no group {member.spelling!r}{hint}")
        return [str(member.spelling) for member in members]

    def unused_groups(self) -> list[str]:
        used = {group for device in self.devices for group in self.groups_of(device)}
        return [group for group in self.groups if group not in used]

    def settings(self, device: str | None) -> Node:
        """What is written for a device: defaults, then its groups in order, then its own."""
        if not self.devices:
            return self.tree
        if device not in self.devices:
            hint = did_you_mean(device or "", self.devices)
            raise ConfigError(f"{self.name} has no device {device!r}{hint}")
        own = self._layer("devices")[device]
        sections = {k: v for k, v in self._entries(own, device).items() if k != "groups"}
        layers = [
            self._layer("defaults"),
            *(self._entries(self._layer("groups")[name], name) for name in self.groups_of(device)),
            sections,
        ]
        for layer in layers:
            if "device" in layer:
                raise self._error(layer["device"], "leave out device: its key in devices is its id")
        layers.append({"device": Node.of({"id": device})})
        return reduce(merge, (Node(layer, own.line) for layer in layers))

    def config(self, device: str | None) -> Config:
        config = validate(self.settings(device), Config, self.name, self.folder)
        if device not in (None, config.device.id):
            raise ConfigError(f"{self.name} describes {config.device.id!r}, not {device!r}")
        return config

    def configs(self) -> list[Config]:
        """Every device's configuration. A fault that many devices share is told once."""
        configs, faults = [], []
        for device in self.devices or [""]:
            try:
                configs.append(self.config(device or None))
            except ConfigError as error:
                faults += str(error).splitlines()
        if faults:
            raise ConfigError("\n".join(dict.fromkeys(faults)))
        return configs

    @property
    def _top(self) -> dict[str, Node]:
        return self._entries(self.tree, "the file")

    def _layer(self, name: str) -> dict[str, Node]:
        return self._entries(self._top.get(name, Node(None)), name)

    def _entries(self, node: Node, name: str) -> dict[str, Node]:
        if node.value is not None and not isinstance(node.value, dict):
            raise self._error(
                node, f"{name} should hold `key: value` lines, with a space after each colon"
            )
        return node.value or {}

    def _error(self, node: Node, problem: str) -> ConfigError:
        return ConfigError(f"{place(self.name, node.line)}: {problem}")

    def _check_version(self) -> None:
        node = self._top.get("version")
        if node is None or node.value in (VERSION, str(VERSION)):
            return
        if isinstance(node.value, int | float) and node.value > VERSION:
            raise self._error(
                node,
                f"version {node.spelling} is newer than this elscan, which reads version "
                f"{VERSION}; upgrade elscan",
            )
        raise self._error(node, f"version should be {VERSION}")

    def _check_layers(self) -> None:
        for key, node in self._top.items():
            if key not in ("version", *LAYERS):
                hint = did_you_mean(key, ("version", *LAYERS))
                if key in Config.model_fields:
                    hint = "; sections go under defaults, a group or a device"
                raise self._error(node, f"{key} is not a key of a fleet's file{hint}")
        if not self.devices:
            raise self._error(self.tree, "a fleet's file needs at least one entry under devices")
        for device, node in self._layer("devices").items():
            try:
                check_device_id(device)
            except ValueError as error:
                raise self._error(node, str(error)) from None
