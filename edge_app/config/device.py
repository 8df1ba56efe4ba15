"""The sections that say who a device is, and whether it takes pushed settings."""

from __future__ import annotations

import platform
import re

from pydantic import Field, field_validator

from edge_app.config.base import FilePath, Section

MAX_ID_CHARS = 64
ID_PATTERN = rf"[A-Za-z0-9][A-Za-z0-9._-]{{0,{MAX_ID_CHARS - 1}}}"


def check_device_id(text: str) -> str:
    """An id is a topic level, a broker user and a file name, so it must be safe as each."""
    if not re.fullmatch(ID_PATTERN, text):
        raise ValueError(
            f"{text[:MAX_ID_CHARS]!r} cannot name a device; use up to {MAX_ID_CHARS} of "
            "A-Z a-z 0-9 . _ - and start with a letter or digit"
        )
    return text


def host_id() -> str:
    """This machine's name, without its domain, as a device id."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "-", platform.node().split(".")[0]).lstrip("_-")
    return safe[:MAX_ID_CHARS] or "elscan"


class DeviceConfig(Section):
    id: str = Field(
        default_factory=host_id, description="Its name in records and topics; else the host's."
    )

    _check_id = field_validator("id")(check_device_id)


class RemoteConfig(Section):
    enabled: bool = Field(False, description="Take settings from `elscan fleet push`.")
    trial_s: float = Field(
        10, ge=0, le=3600, description="How long pushed settings must run well to be kept."
    )
    timeout_s: float = Field(
        120, gt=0, le=7200, description="How long a push may take to open the source and reconnect."
    )
    public_key: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9+/]{43}=$",
        description="From `elscan fleet key`. With it, only pushes signed by that key are taken.",
    )
    folders: tuple[FilePath, ...] = Field(
        (), description="Where pushed paths may lead, besides this file's folder."
    )
