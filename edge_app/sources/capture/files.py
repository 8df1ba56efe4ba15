"""Finds the pictures among files and folders."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from edge_app.sources.decoding.formats import IMAGE_SUFFIXES

# Folders that operating systems and network drives fill with thumbnails and deleted files.
SYSTEM_FOLDERS = frozenset({"__macosx", "@eadir", "$recycle.bin", "system volume information"})


def is_image_name(path: Path | str) -> bool:
    """Whether a file is named like a picture, and is neither hidden nor a sidecar."""
    # Not pathlib, which is slow in a large folder.
    name = os.path.basename(path)  # noqa: PTH119
    return name[name.rfind(".") :].lower() in IMAGE_SUFFIXES and not name.startswith(".")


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
        entries = sorted(folder.iterdir(), key=lambda entry: natural_order(entry.name))
    except OSError:
        yield folder
        return
    for entry in entries:
        if not os.path.isdir(entry):  # noqa: PTH112
            if wanted(entry):
                yield entry
        elif _may_hold_pictures(entry.name):
            yield from _walk(entry, wanted, seen)


def scan_images(
    root: Path, wanted: Callable[[str], bool] = is_image_name
) -> Iterator[tuple[str, os.stat_result | None]]:
    """The names of the pictures below a folder, unordered, in memory that does not grow with them.

    A folder that cannot be listed comes with None.
    """
    linked = {root.resolve()}

    def scan(prefix: str) -> Iterator[tuple[str, os.stat_result | None]]:
        try:
            with os.scandir(root / prefix) as entries:
                for entry in entries:
                    with contextlib.suppress(OSError):  # It may have gone meanwhile.
                        if not entry.is_dir():
                            if wanted(entry.name) and entry.is_file():
                                yield prefix + entry.name, entry.stat()
                        elif _may_hold_pictures(entry.name) and is_new(entry):
                            yield from scan(f"{prefix}{entry.name}/")
        except OSError:
            yield prefix, None

    def is_new(entry: os.DirEntry[str]) -> bool:
        if not entry.is_symlink():
            return Path(entry).resolve() not in linked
        target = Path(entry).resolve()
        if any(map(target.is_relative_to, linked)):
            return False
        linked.add(target)
        return True

    return scan("")


def _may_hold_pictures(folder_name: str) -> bool:
    return not folder_name.startswith(".") and folder_name.lower() not in SYSTEM_FOLDERS


def natural_order(name: str) -> tuple[list[int | str], str]:
    """Puts 2.png before 10.png."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
