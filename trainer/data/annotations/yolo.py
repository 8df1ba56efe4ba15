"""YOLO: a text file for each picture, and the classes' names in data.yaml or classes.txt."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge_app.config.yaml_file import read_tree
from edge_app.errors import ConfigError
from edge_app.sources.capture.files import find_images
from edge_app.tables import read_text
from trainer.data.annotations.pictures import PictureFinder
from trainer.data.annotations.shapes import Mark, MarkedPicture, box, polygons

OVERHANG_SHARE = 0.1
"""How far a mark may leave the picture. Further out, its numbers are taken for pixels."""
LIST_NAMES = ("classes.txt", "obj.names")


def holds_yolo_names(path: Path) -> bool:
    if path.suffix.lower() in (".yaml", ".yml") and path.is_file() and path.stat().st_size:
        return bool(re.search(r"""(?m)(^|[{,])\s*["']?names["']?\s*:""", read_text(path)))
    return path.name.lower() in LIST_NAMES


def read_yolo(names_file: Path, finder: PictureFinder) -> list[MarkedPicture]:
    """Every picture that the finder has. One without a label file is sound, as in YOLO."""
    names, root = _class_names(names_file), names_file.parent
    labelled = {}
    for file in find_images([root], lambda path: path.suffix.lower() == ".txt"):
        steps = file.relative_to(root).parts
        is_in_labels = "labels" in map(str.lower, steps[:-1]) and not holds_yolo_names(file)
        if not file.name.startswith(".") and (is_in_labels or finder.named(file.name)):
            picture = MarkedPicture("/".join(steps), list(_marks(file, names)))
            labelled[finder.find(picture, names_file)] = picture.marks
    if not labelled:
        raise ConfigError(f"No text file under {root} is named like a picture in {finder.folder}.")
    return [MarkedPicture(str(path), labelled.get(path, [])) for path in finder.pictures]


def _class_names(path: Path) -> dict[int, str]:
    if path.name.lower() in LIST_NAMES:
        return dict(enumerate(line.strip() for line in read_text(path).strip().splitlines()))
    content = read_tree(path).plain()
    if "kpt_shape" in content:
        raise ValueError("key points cannot be read; use boxes or outlines")
    if not isinstance(names := content["names"], dict | list):
        raise ValueError("names is no list of classes")
    numbered = names.items() if isinstance(names, dict) else enumerate(names)
    return {int(number): str(name) for number, name in numbered}


def _marks(file: Path, names: dict[int, str]) -> Iterator[Mark]:
    lines = read_text(file).splitlines() if file.stat().st_size else []
    for number, line in enumerate(lines, 1):
        if not (fields := line.split()):
            continue
        try:
            # Programs that follow the locale write decimal commas; NumPy writes class 1 as 1.0.
            kind, *rest = (float(field.replace(",", ".")) for field in fields)
            name, values = names[int(kind)], np.array(rest)
            is_inside = (np.abs(values - 0.5) <= 0.5 + OVERHANG_SHARE).all()
            if kind % 1 or len(values) < 4 or len(values) % 2 or not is_inside:
                raise ValueError
        except (KeyError, ValueError, OverflowError):
            raise ConfigError(
                f"{file}, line {number}: it is not one of the {len(names)} classes' numbers with a "
                "box or an outline in shares from 0 to 1."
            ) from None
        if len(values) == 4:
            middle, half = values[:2], values[2:] / 2
            yield box(name, [*(middle - half), *(middle + half)], (1, 1))
        else:
            yield polygons(name, [values.reshape(-1, 2)])
