"""The folder of a store's pictures: one folder in it for each record."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from edge_app.results.store.sqlite_file import StoreError

_RECORD_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
UNCOMMITTED = "uncommitted"
_OF_MODULE = re.compile(r"module-\d+-(grey\.jpg|mask\.png)")


def is_essential(name: str) -> bool:
    """Whether a module's review and comparison need this file."""
    return bool(_OF_MODULE.fullmatch(name))


class PictureFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def of(self, record_id: str) -> dict[str, Path]:
        if not _RECORD_ID.fullmatch(record_id):
            return {}
        try:
            return {path.stem: path for path in sorted((self._folder / record_id).glob("*.*"))}
        except OSError:  # Pruned just now.
            return {}

    def write(self, record_id: str, pictures: Mapping[str, bytes]) -> None:
        folder = self._folder / record_id
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, data in pictures.items():
                with (folder / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            self.delete(record_id)
            raise StoreError(f"Pictures cannot be written to {folder}: {error.strerror}.") from None

    def begin(self, record_id: str, pictures: Mapping[str, bytes]) -> None:
        """Write the pictures, marked as having no stored record until `commit`."""
        self.write(record_id, {UNCOMMITTED: b"", **pictures})

    def commit(self, record_id: str) -> None:
        with contextlib.suppress(OSError):
            (self._folder / record_id / UNCOMMITTED).unlink()

    def uncommitted(self) -> list[str]:
        return [mark.parent.name for mark in self._folder.glob(f"*/{UNCOMMITTED}")]

    def trim(self, record_id: str) -> int:
        """Delete all but the essential files. Returns the bytes that are left."""
        left = 0
        for path in self.of(record_id).values():
            with contextlib.suppress(OSError):
                if is_essential(path.name):
                    left += path.stat().st_size
                else:
                    path.unlink()
        return left

    def delete(self, record_id: str) -> None:
        shutil.rmtree(self._folder / record_id, ignore_errors=True)

    def delete_all_but(self, record_ids: Collection[str]) -> None:
        for path in self._folder.glob("*"):
            if path.name not in record_ids and _RECORD_ID.fullmatch(path.name):
                self.delete(path.name)
