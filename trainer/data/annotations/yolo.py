"""YOLO: a text file for each picture, and the classes' names in data.yaml or classes.txt."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_app.config.yaml_file import read_tree
from edge_app.errors import ConfigError
from edge_app.sources.capture.files import find_images
from edge_app.tables import read_text
from trainer.data.annotations.shapes import Mark, MarkedPicture, box


def read_yolo(names_file: Path) -> Iterator[MarkedPicture]:
    """Every picture under the file's folder. One without a label file is sound, as in YOLO."""
    names, root = _class_names(names_file), names_file.parent
    for path in find_images([root]):
        steps = path.relative_to(root).with_suffix(".txt").parts
        beside = (Path(*("labels" if step == "images" else step for step in steps)), Path(*steps))
        file = next((root / each for each in beside if (root / each).is_file()), None)
        yield MarkedPicture(str(path.relative_to(root)), list(_marks(file, names)) if file else [])


def _class_names(path: Path) -> dict[int, str]:
    if path.suffix.lower() not in (".yaml", ".yml"):
        return dict(enumerate(line.strip() for line in read_text(path).strip().splitlines()))
    names = read_tree(path).plain()["names"]
    numbered = names.items() if isinstance(names, dict) else enumerate(names)
    return {int(number): str(name) for number, name in numbered}


def _marks(file: Path, names: dict[int, str]) -> Iterator[Mark]:
    lines = read_text(file).splitlines() if file.stat().st_size else []
    for number, line in enumerate(lines, 1):
        if not (fields := line.split()):
            continue
        try:
            name, values = names[int(fields[0])], np.array(fields[1:], float)
            if len(values) < 4 or len(values) % 2 or not (np.abs(values - 0.5) <= 0.6).all():
                raise ValueError
        except (KeyError, ValueError):
            raise ConfigError(
                f"{file}, line {number}: it is not one of the {len(names)} classes' numbers with a "
                "box or an outline in shares from 0 to 1."
            ) from None
        if len(values) == 4:
            middle, half = values[:2], values[2:] / 2
            yield box(name, [*(middle - half), *(middle + half)], (1, 1))
        else:
            yield Mark(name, [values.reshape(-1, 2)])
