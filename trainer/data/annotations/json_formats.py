"""COCO and Label Studio."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np

from trainer.data.annotations.shapes import (
    MAX_MASK_PIXELS,
    Mark,
    MarkedPicture,
    box,
    from_runs,
    turned,
)


def read_coco(content: dict[str, Any]) -> list[MarkedPicture]:
    names = {each["id"]: str(each["name"]) for each in content["categories"]}
    pictures = {
        each["id"]: MarkedPicture(each["file_name"], size=(each["width"], each["height"]))
        for each in content["images"]
    }
    for each in content["annotations"]:
        picture, name = pictures[each["image_id"]], names[each["category_id"]]
        assert picture.size
        shape = each.get("segmentation")
        if isinstance(shape, dict):
            picture.marks.append(Mark(name, decode=partial(_coco_mask, shape)))
        elif shape:
            outlines = [np.reshape(outline, (-1, 2)) / picture.size for outline in shape]
            picture.marks.append(Mark(name, outlines))
        else:
            left, top, width, height = map(float, each["bbox"])
            picture.marks.append(box(name, (left, top, left + width, top + height), picture.size))
    return list(pictures.values())


def _coco_mask(shape: dict[str, Any]) -> np.ndarray:
    (height, width), counts = shape["size"], shape["counts"]
    runs = _unpacked_runs(counts) if isinstance(counts, str) else counts
    return from_runs(runs, height * width).reshape(width, height).T


def _unpacked_runs(text: str) -> list[int]:
    """Five bits to a character. From the fourth on, a run is given against the last but one."""
    runs: list[int] = []
    value = shift = 0
    for code in (ord(character) - 48 for character in text):
        value, shift = value | (code & 0x1F) << shift, shift + 5
        if not code & 0x20:
            value -= (1 << shift) if code & 0x10 else 0
            runs.append(value + (runs[-2] if len(runs) > 2 else 0))
            value = shift = 0
    return runs


def read_label_studio(tasks: list[dict[str, Any]]) -> Iterator[MarkedPicture]:
    """A task that nobody has labelled is left out, since it is not known to be sound."""
    for task in tasks:
        done = [each for each in task["annotations"] if not each.get("was_cancelled")]
        if not done:
            continue
        address = task["data"].get("image") or next(iter(task["data"].values()))
        picture = MarkedPicture(unquote(address.rpartition("?d=")[2]))
        for result in done[-1]["result"]:
            if (kind := result["type"]).endswith("labels"):
                picture.size = size = (result["original_width"], result["original_height"])
                value = result["value"]
                picture.marks += (_studio_mark(name, kind, value, size) for name in value[kind])
        yield picture


def _studio_mark(name: str, kind: str, value: dict[str, Any], size: tuple[int, int]) -> Mark:
    if kind == "polygonlabels":
        return Mark(name, [np.array(value["points"], float) / 100])
    if kind == "brushlabels":
        return Mark(name, decode=partial(_brush_mask, value["rle"], size))
    if kind != "rectanglelabels":
        raise ValueError(f"{kind} cannot be read; use rectangles, polygons or the brush")
    corner, sides = np.array([value["x"], value["y"]]), (value["width"], value["height"])
    points = (corner + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * sides) * size / 100
    return Mark(name, [turned(points, points[0], value.get("rotation") or 0) / size], is_box=True)


def _brush_mask(packed: list[int], size: tuple[int, int]) -> np.ndarray:
    """A stream of bits that holds RGBA values, in runs of one value or of listed ones."""
    bits, at = "".join(f"{byte:08b}" for byte in packed), 0

    def take(count: int) -> int:
        nonlocal at
        at += count
        return int(bits[at - count : at], 2)

    total, value_bits = take(32), take(5) + 1
    length_bits = [take(4) + 1 for _ in range(4)]
    if total != 4 * size[0] * size[1] or total > 4 * MAX_MASK_PIXELS:
        raise ValueError("a brush's mask is not of its picture's size")
    values, filled = np.zeros(total, bool), 0
    while filled < total:
        is_one_value = take(1)
        length = take(length_bits[take(2)]) + 1
        run = [take(value_bits) for _ in range(1 if is_one_value else length)]
        values[filled : filled + length] = run
        filled += length
    return values.reshape(size[1], size[0], 4)[..., 3]
