"""Pascal VOC and CVAT."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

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
)


def read_voc(root: Element, file_name: str) -> MarkedPicture:
    """Its pixels count from 1 and include both ends. Tools that count from 0 are one pixel off."""
    size = (_number(root, "size/width"), _number(root, "size/height"))
    if not all(size):
        raise ValueError("it gives its picture no size")
    # Files are renamed in pairs, and <filename> then still holds the old name.
    picture = MarkedPicture(file_name, size=size, other_name=root.findtext("filename", "").strip())
    for each in root.findall("object"):
        corners = [_number(each, f"bndbox/{key}") for key in ("xmin", "ymin", "xmax", "ymax")]
        name = (each.findtext("name") or "").strip()
        picture.marks.append(box(name, np.subtract(corners, (1, 1, 0, 0)).tolist(), size))
    return picture


def read_cvat(root: Element) -> Iterator[MarkedPicture]:
    if root.find("track") is not None:
        raise ValueError("it holds a video's tracks; export it as CVAT for images")
    for image in root.findall("image"):
        size = (int(image.attrib["width"]), int(image.attrib["height"]))
        marks = [_cvat_mark(each, size) for each in image]
        yield MarkedPicture(image.attrib["name"], marks, size, image.get("subset", ""))


def _cvat_mark(element: Element, size: tuple[int, int]) -> Mark:
    given, name = element.attrib, element.attrib["label"]
    turn_deg = float(given.get("rotation", 0))
    if element.tag == "box":
        return box(
            name, [float(given[key]) for key in ("xtl", "ytl", "xbr", "ybr")], size, turn_deg
        )
    if element.tag == "ellipse":
        return ellipse(name, (given["cx"], given["cy"]), (given["rx"], given["ry"]), size, turn_deg)
    if element.tag in ("polygon", "polyline"):
        points = np.array([point.split(",") for point in given["points"].split(";")], float) / size
        is_line = element.tag == "polyline"
        return Mark(name, [points], is_line=True) if is_line else polygons(name, [points])
    if element.tag == "mask":
        return Mark(name, decode=partial(_cvat_mask, given, size))
    if element.tag == "tag":
        return tag(name)
    raise ValueError(f"<{element.tag}> cannot be read; use boxes, polygons, polylines or masks")


def _cvat_mask(given: dict[str, str], size: tuple[int, int]) -> np.ndarray:
    left, top, width, height = (int(given[key]) for key in ("left", "top", "width", "height"))
    if size[0] * size[1] > MAX_MASK_PIXELS:
        raise ValueError("its picture is too large")
    runs = [int(run) for run in given["rle"].split(",")]
    mask = np.zeros(size[::-1], bool)
    mask[top : top + height, left : left + width] = from_runs(runs, width * height).reshape(
        -1, width
    )
    return mask


def _number(element: Element, path: str) -> float:
    if (text := element.findtext(path)) is None:
        raise KeyError(path)
    return float(text)
