"""Strips of four half cells from a production line, with their authors' boxes."""

from __future__ import annotations

import zlib
from collections import defaultdict
from itertools import compress
from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.encoding.typical import typical_cell
from edge_app.pipeline.inference.manifest import DataCredit
from edge_app.tables import read_table
from trainer.data import modules
from trainer.data.samples import Dataset, Sample
from trainer.data.twins import twins_of_held_out
from trainer.drawing.marks import CONTACT, IGNORE, INACTIVE, UNDAMAGED, UNUSUAL

CREDIT = DataCredit(
    name="factory",
    licence="published for research, no licence stated",
    credit="PV-Multi-Defect (Li, Wang and Zhang, Electronics 12(3):561, 2023); model-labelled",
)
CELLS_PER_STRIP = 4
REPEATS = {"crack": 7, "object": 7, "contact": 3}
"""The kinds that are defects, and how much more often training shows them."""
SMALL_SCRATCH_SHARE = 0.012
"""Of a cell's area. A cell with less is trained on as sound, but never scored."""
DARK_BELOW = 0.62
"""Of the cell's lit level, which is its 70th percentile."""

Box = tuple[str, int, int, int, int]


def load_factory(folder: Path) -> Dataset:
    strips: dict[str, list[Box]] = defaultdict(list)
    for row in read_table(folder / "boxes.csv", ("file", "label", "x0", "y0", "x1", "y1")):
        corners = [row.number(key) for key in ("x0", "y0", "x1", "y1")]
        if None in corners:
            raise row.error("the box lacks a corner")
        left, top, right, bottom = (round(value or 0) for value in corners)
        strips[row["file"]].append((row["label"], left, top, right, bottom))
    labels = {
        (r["file"], int(r["cell"])): r["seen"] for r in modules.label_rows("factory-cells.csv")
    }
    pictures = {file: modules.read_grey(folder / file) for file in strips}
    is_twin = twins_of_held_out(list(pictures.values()), [_part(file) for file in strips])
    samples = []
    for file, boxes in compress(strips.items(), ~is_twin):
        strip, part = pictures[file], _part(file)
        cells = [_fitted(cell) for cell in np.hsplit(strip, CELLS_PER_STRIP)]
        # From all four cells: otherwise only faulty strips would lack one, and give the label away.
        typical = typical_cell(cells)
        for index, cell in enumerate(cells):
            boxed = _boxed(boxes, strip.shape, index)
            seen = labels.get((file, index + 1)) or _unlabelled(boxed, boxes)
            if seen in ("sound", *REPEATS) or (seen == "small scratch" and part == "train"):
                samples.append(
                    Sample(
                        name=f"{file}, cell {index + 1}",
                        pixels=cell,
                        defective=seen in REPEATS,
                        target=float(seen in REPEATS),
                        module=file,
                        source=CREDIT.name,
                        part=part,
                        kind=seen,
                        mask=None if seen == "sound" else _mask(cell, seen, boxed),
                        repeat=REPEATS.get(seen, 1),
                        typical=typical,
                    )
                )
    return Dataset(samples, [CREDIT])


def _part(file: str) -> str:
    """By strip, since the set does not say which module a strip is from."""
    twentieth = zlib.crc32(file.encode()) % 20
    return "test" if twentieth < 5 else "val" if twentieth < 8 else "train"


def _fitted(cell: np.ndarray) -> np.ndarray:
    return Slots(1, 2).fit(np.ascontiguousarray(cell), modules.CELL_PX)


def _boxed(boxes: list[Box], shape: tuple[int, ...], index: int) -> dict[str, np.ndarray]:
    """For each label, where its boxes lie in one cell."""
    areas: dict[str, np.ndarray] = {}
    for label, left, top, right, bottom in boxes:
        if (left + right) * CELLS_PER_STRIP // (2 * shape[1]) == index:
            areas.setdefault(label, np.zeros(shape, np.uint8))[top:bottom, left:right] = 255
    return {k: _fitted(np.hsplit(area, CELLS_PER_STRIP)[index]) > 0 for k, area in areas.items()}


def _unlabelled(boxed: dict[str, np.ndarray], strip_boxes: list[Box]) -> str:
    # Beside a dead or crowded cell, a cell without a box is often uneven too.
    if any(label in ("hot_spot", "no_electricity") for label, *_ in strip_boxes):
        return "unsure"
    if set(boxed) == {"scratch"} and boxed["scratch"].mean() < SMALL_SCRATCH_SHARE:
        return "small scratch"
    return "unsure" if boxed else "sound"


def _mask(cell: np.ndarray, seen: str, boxed: dict[str, np.ndarray]) -> np.ndarray:
    """A box says only that the defect is inside, so just its plainly dark pixels are marked."""
    mask = np.full(cell.shape, UNDAMAGED, np.uint8)
    smooth = cv2.medianBlur(cell, 5)
    if seen == "contact":
        mask[:] = IGNORE
        mask[smooth < np.mean(np.percentile(smooth, (10, 95)))] = CONTACT
        return mask
    for area in boxed.values():
        mask[cv2.dilate(area.view(np.uint8), np.ones((9, 9), np.uint8)) > 0] = IGNORE
    if "broken" in boxed:
        dark = boxed["broken"] & (smooth < DARK_BELOW * np.percentile(smooth, 70))
        broad = cv2.morphologyEx(dark.view(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
        mask[broad > 0] = UNUSUAL if seen == "object" else INACTIVE
    return mask
