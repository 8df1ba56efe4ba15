"""Finds the pictures among files and folders."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from edge_app.imaging.formats import IMAGE_SUFFIXES

# Folders that operating systems and network drives fill with thumbnails and deleted files.
SYSTEM_FOLDERS = frozenset({"__macosx", "@eadir", "$recycle.bin", "system volume information"})


def is_image_name(path: Path | str) -> bool:
    """Whether a file is named like a picture, and is neither hidden nor a sidecar."""
    path = Path(path)
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".")


def find_images(
    paths: Iterable[Path | str], wanted: Callable[[Path], bool] = is_image_name
) -> Iterator[Path]:
    """The pictures in each folder and below it, in natural order.

    Any other path is passed on as it is, and so is a folder that cannot be listed: reading it
    then gives an error that names the cause.
    """
    for path in map(Path, paths):
        if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises where access is denied)
            yield from _walk(path, wanted, set())
        else:
            yield path


def _walk(folder: Path, wanted: Callable[[Path], bool], seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:  # links can form a loop
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir(), key=_natural_order)
    except OSError:
        yield folder
        return
    for entry in entries:
        if not os.path.isdir(entry):  # noqa: PTH112
            if wanted(entry):
                yield entry
        elif not entry.name.startswith(".") and entry.name.lower() not in SYSTEM_FOLDERS:
            yield from _walk(entry, wanted, seen)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    """Puts 2.png before 10.png."""
    parts = re.split(r"([0-9]+)", path.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name
