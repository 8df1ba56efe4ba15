"""COCO and Label Studio."""

from __future__ import annotations

from collections import defaultdict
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
    ellipse,
    from_runs,
    polygons,
    tag,
    turned,
)


def read_coco(content: dict[str, Any]) -> list[MarkedPicture]:
    names = {each["id"]: str(each["name"]) for each in content["categories"]}
    pictures = {each["id"]: MarkedPicture(each["file_name"]) for each in content["images"]}
    sizes = {each["id"]: (each.get("width"), each.get("height")) for each in content["images"]}
    for each in content["annotations"]:
        picture, name = pictures[each["image_id"]], names[each["category_id"]]
        width, height = map(float, sizes[each["image_id"]])
        picture.size = size = (width, height)
        shape = each.get("segmentation") or []
        if isinstance(shape, dict):
            picture.marks.append(Mark(name, decode=partial(_coco_mask, shape)))
        elif outlines := [np.array(o, float).reshape(-1, 2) / size for o in shape if len(o) >= 6]:
            picture.marks.append(polygons(name, outlines))
        else:
            left, top, width, height = map(float, each["bbox"])
            picture.marks.append(box(name, (left, top, left + width, top + height), size))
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
        if "annotations" not in task:
            raise ValueError("export it from Label Studio as JSON, not as JSON-MIN")
        done = [each for each in task["annotations"] if not each.get("was_cancelled")]
        if not done:
            continue
        address = task["data"].get("image") or next(iter(task["data"].values()))
        picture = MarkedPicture(unquote(address.rpartition("?d=")[2].partition("?")[0]))
        regions = defaultdict(list)  # the results with one id describe one region
        for number, result in enumerate(done[-1]["result"]):
            regions[result.get("id", number)].append(result)
        for results in regions.values():
            value = {key: v for result in results for key, v in result.get("value", {}).items()}
            if value.keys().isdisjoint(("x", "points", "rle")):
                picture.marks += map(tag, value.get("choices", ()))
                continue
            picture.size = size = (results[0]["original_width"], results[0]["original_height"])
            names = [name for key in value if key.endswith("labels") for name in value[key]]
            names = names or value.get("choices") or [results[0]["from_name"]]
            picture.marks += (_studio_mark(name, value, size) for name in names)
        yield picture


def _studio_mark(name: str, value: dict[str, Any], size: tuple[int, int]) -> Mark:
    """Places are in percent, and a rectangle turns about its first corner."""
    if "points" in value:
        return polygons(name, [np.array(value["points"], float) / 100])
    if "rle" in value:
        return Mark(name, decode=partial(_brush_mask, value["rle"], size))
    percent_px, turn_deg = np.array(size) / 100, value.get("rotation") or 0
    place = percent_px * (value["x"], value["y"])
    if "radiusX" in value:
        radii = percent_px * (value["radiusX"], value["radiusY"])
        return ellipse(name, place, radii, size, turn_deg)
    if "height" not in value:
        raise ValueError("key points cannot be read; use rectangles, polygons or the brush")
    sides = percent_px * (value["width"], value["height"])
    points = place + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * sides
    return Mark(name, [turned(points, place, turn_deg) / size], is_box=True)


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
