"""What travels on the `config` and `config/state` topics, and what a push may change."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from edge_app.config.base import Section
from edge_app.config.grading import GradingConfig
from edge_app.config.imaging import CalibrationConfig, QualityConfig
from edge_app.config.inspection import ConditionsConfig, ModuleConfig
from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.config.yaml_file import validate
from edge_app.config.yaml_tree import Node
from edge_app.errors import ConfigError

FORMAT = 1
MAX_PUSH_BYTES = 65_536
MAX_PARCEL_BYTES = 500_000_000
# Bounds the nesting before the JSON parser, which recurses, sees the payload.
MAX_BRACKETS = 100
NAME = "the push"

# Sections that only judge pictures are pushable whole. In the others a key is pushable only if it
# is listed. Never list addresses, credentials, pipelines, drivers, wiring or files to delete.
PUSHABLE: dict[str, tuple[str, ...]] = {
    "source": (
        *("settle_s", "exposure_ms", "gain", "width_px", "height_px", "pixel_format"),
        *("bit_depth", "average", "line_scan"),
    ),
    "trigger": ("type", "interval_s", "edge", "debounce_ms", "delay_ms", "max_wait_s"),
    "output": ("pulse_ms", "current_settle_ms"),
    "module": tuple(ModuleConfig.model_fields),
    "test": tuple(ConditionsConfig.model_fields),
    "serial": ("pattern", "max_wait_s"),
    "model": ("path", "profile", "backend", "threads", "segment"),
    "calibration": tuple(CalibrationConfig.model_fields),
    "quality": tuple(QualityConfig.model_fields),
    "grading": tuple(GradingConfig.model_fields),
    "drift": ("enabled", "baseline"),
    "mqtt": ("protocol", "payload", "keepalive_s", "health_interval_s"),
    "storage": ("keep_pictures", "pictures_mb", "records_mb", "min_free_mb"),
}

Settings = dict[str, dict[str, Any]]
Outcome = Literal["trying", "applied", "refused", "rolled_back"]


class Parcel(Section):
    """The bundle that a push carries, as a zip file. Without a URL it lies at the broker."""

    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")
    size: int = Field(gt=0, le=MAX_PARCEL_BYTES)
    url: str | None = Field(default=None, pattern=r"^https?://")


class Push(Section):
    version: int = Field(default=FORMAT, ge=1)
    id: str = Field(min_length=1, max_length=64)
    """New for each push. A device does not try a push again whose id has failed."""
    settings: Settings
    bundle_sha256: str | None = None
    parcel: Parcel | None = None
    signed_at_ms: int | None = None
    signature: str | None = None

    def payload(self) -> bytes:
        """Without the keys that are not in use, which earlier releases would refuse."""
        unused = {key for key in ("parcel", "signed_at_ms", "signature") if not getattr(self, key)}
        return self.model_dump_json(exclude=unused).encode()

    def signed_bytes(self, address: str) -> bytes:
        content = self.model_dump(mode="json", exclude={"signature"})
        return json.dumps([address, content], sort_keys=True, separators=(",", ":")).encode()

    @property
    def revision(self) -> str:
        """A short checksum: the same for all pushes of the same settings and bundle."""
        content = json.dumps([self.settings, self.bundle_sha256], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:12]


class PushResult(BaseModel):
    """What became of a push."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    revision: str | None
    outcome: Outcome
    reason: str | None = None


class DeviceState(BaseModel):
    """The payload of `config/state`. Keys that a later release adds are passed over."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    version: int = FORMAT
    revision: str | None = None
    """Of the pushed settings in force; None while the local file alone counts."""
    settings: Settings = {}
    last_push: PushResult | None = None
    in_force: Settings | None = None
    """Every pushable key, wherever its value came from. None from releases before 0.3."""
    bundle_sha256: str | None = None


def read_push(payload: bytes) -> Push:
    if len(payload) > MAX_PUSH_BYTES:
        raise ConfigError(f"{NAME} is larger than the limit of {MAX_PUSH_BYTES:,} bytes")
    if payload.count(b"{") + payload.count(b"[") > MAX_BRACKETS:
        raise ConfigError(f"{NAME} holds more nested values than any configuration")
    try:
        content = json.loads(payload)
    except ValueError:
        raise ConfigError(f"{NAME} is not JSON; send it with `elscan fleet push`") from None
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise ConfigError(f"{NAME} has version {version}; this elscan reads {FORMAT}. Upgrade it.")
    return validate(Node.of(content), Push, NAME)


def unread_id(payload: bytes) -> str:
    """Stands for the id of a push that cannot be read, or whose signature does not hold."""
    return hashlib.sha256(payload).hexdigest()[:12]


def split_settings(settings: Settings) -> tuple[Settings, list[str]]:
    """The settings that may be pushed, and the names of the others."""
    pushable: Settings = {}
    local = []
    for section, values in settings.items():
        for key, value in values.items():
            if key in PUSHABLE.get(section, ()):
                pushable.setdefault(section, {})[key] = value
            else:
                local.append(f"{section}.{key}")
    return pushable, local


def pushable_values(config: Config, folder: Path | None = None) -> Settings:
    """The values of all pushable keys, with paths under `folder` made relative to it."""
    values, _ = split_settings(config.model_dump(mode="json", include=set(PUSHABLE)))
    for name, path in _paths(config):
        section, _, key = name.partition(".")
        if folder and key in values.get(section, ()) and path.is_relative_to(folder):
            values[section][key] = str(path.relative_to(folder))
    return values


def differences(in_force: dict[str, Any], wanted: dict[str, Any], above: str = "") -> Iterator[str]:
    for key, value in wanted.items():
        own = in_force.get(key)
        if isinstance(value, dict) and isinstance(own, dict):
            yield from differences(own, value, f"{above}{key}.")
        elif own != value:
            yield f"{above}{key} is {json.dumps(own)}, not {json.dumps(value)}"


def apply_push(local: Config, push: Push, folder: Path) -> Config:
    """The device's configuration with the pushed keys in place of its own.

    `folder` is that of the device's file, where relative paths start.
    """
    pushable, forbidden = split_settings(push.settings)
    if forbidden:
        raise ConfigError(f"{', '.join(forbidden[:10])} can only be set in the device's own file")
    config = with_overrides(local, pushable, NAME, folder)
    own_folders = [folder, *local.remote.folders]
    own_paths = dict(_paths(local))
    for key, path in _paths(config):
        if path != own_paths.get(key) and not _inside(path, own_folders):
            raise ConfigError(
                f"{key} leads outside the device's own folders; add its folder to remote.folders "
                "in the device's file"
            )
    return config


def _paths(section: BaseModel, above: str = "") -> Iterator[tuple[str, Path]]:
    for key, value in section:
        if isinstance(value, BaseModel):
            yield from _paths(value, f"{above}{key}.")
        elif isinstance(value, Path):
            yield f"{above}{key}", value


def _inside(path: Path, folders: Sequence[Path]) -> bool:
    try:
        return any(path.resolve().is_relative_to(folder.resolve()) for folder in folders)
    except (OSError, RuntimeError):  # a loop of links
        return False
