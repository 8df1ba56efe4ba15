"""The state of a run after an epoch, in one file that is replaced whole."""

from __future__ import annotations

import json
import logging
import os
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    state: dict[str, Any]
    arrays: dict[str, list[np.ndarray]]


def write(
    path: Path, fingerprint: str, state: dict[str, Any], arrays: dict[str, list[np.ndarray]]
) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint,
        "state": state,
        "counts": {group: len(members) for group, members in arrays.items()},
    }
    flat: dict[str, Any] = {
        f"{group}_{index}": array
        for group, members in arrays.items()
        for index, array in enumerate(members)
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        np.savez(file, header=json.dumps(header), **flat)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def read(path: Path, fingerprint: str) -> Checkpoint | None:
    """None where there is nothing to resume."""
    if not path.exists():
        return None
    try:
        with np.load(path, allow_pickle=False) as saved:
            header = json.loads(str(saved["header"]))
            if (header["format_version"], header["fingerprint"]) != (FORMAT_VERSION, fingerprint):
                # A slip in a recipe must not cost the hours that are in it.
                kept = Path(shutil.copyfile(path, path.with_suffix(".earlier.npz")))
                log.warning("%s is from another recipe or other data; starting anew.", path)
                log.warning("It is kept as %s.", kept.name)
                return None
            arrays = {
                group: [saved[f"{group}_{index}"] for index in range(count)]
                for group, count in header["counts"].items()
            }
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        log.warning("%s is damaged (%s); starting anew.", path, error)
        return None
    return Checkpoint(header["state"], arrays)
