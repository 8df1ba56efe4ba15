"""What all sections of a configuration or a recipe share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Section(BaseModel):
    # Validators are built on first use, which keeps `elscan inspect` quick to start.
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


def _from_file_folder(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    return Path(folder) / path.expanduser() if folder else path.expanduser()


FilePath = Annotated[Path, AfterValidator(_from_file_folder)]
"""A path that starts at the folder of the file that names it."""

OPEN_BUNDLE = Path("open")


def _bundle_path(path: Path, info: ValidationInfo) -> Path:
    folder = _from_file_folder(path, info)
    return OPEN_BUNDLE if path == OPEN_BUNDLE and not folder.exists() else folder


BundlePath = Annotated[Path, AfterValidator(_bundle_path)]
"""A FilePath, or the bare name of the shipped bundle `open`."""
