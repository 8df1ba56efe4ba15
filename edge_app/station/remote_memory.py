"""What a device remembers of pushes across restarts: remote.json in the store's folder."""

from __future__ import annotations

import json
import logging
import os
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from edge_app.config.pushed import Push, PushResult
from edge_app.errors import ConfigError

log = logging.getLogger(__name__)

FORMAT = 1
FILE_NAME = "remote.json"


class RemoteMemory(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    version: int = FORMAT
    good: Push | None = None
    """The last push that passed its trial. Nothing else is ever started from."""
    last: PushResult | None = None
    trials: int = 0
    """How often the last push's trial was begun."""
    signed_at_ms: int = 0
    """Of the newest push whose signature held. An older one is a replay."""

    @staticmethod
    def load(folder: Path) -> RemoteMemory:
        path = folder / FILE_NAME
        try:
            content = json.loads(path.read_bytes())
            if content["version"] > FORMAT:
                raise ConfigError(
                    f"{path} has version {content['version']}, and this elscan reads {FORMAT}. "
                    "Upgrade elscan, or delete the file to forget the pushed settings."
                )
            return RemoteMemory.model_validate(content)
        except FileNotFoundError:
            return RemoteMemory()
        except (OSError, ValueError, KeyError, TypeError):
            # The broker still has the last push, and hands it over on connecting.
            log.warning("%s cannot be read; starting from the device's own file.", path)
            return RemoteMemory()

    def save(self, folder: Path) -> None:
        """After a power cut the file is the old one or the new one."""
        draft = folder / f"{FILE_NAME}.new"
        with draft.open("w", encoding="ascii") as file:
            json.dump(self.model_dump(), file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / FILE_NAME)
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
