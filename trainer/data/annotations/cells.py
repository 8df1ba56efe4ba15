"""Cuts labelled pictures into cells, and gives each cell the marks that lie on it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from edge_app.errors import ConfigError, ImageError
from edge_app.layout import parse_layout
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid, whole_frame_grid
from edge_app.pipeline.imaging.levels import from_black
from edge_app.sources.decoding.decode import read_frames
from edge_app.tables import heading_key
from trainer.data.annotations.files import PictureFinder, naming_faults, read_label_file
from trainer.data.annotations.shapes import Mark, MarkedPicture
from trainer.data.modules import upright_cells
from trainer.data.samples import PART_WORDS, Sample, with_typical_cells
from trainer.drawing import marks
from trainer.recipe import LabelledData

log = logging.getLogger(__name__)

KINDS = {
    **{"crack": marks.CRACK, "inactive": marks.INACTIVE, "finger": marks.FINGER},
    **{"corrosion": marks.CORROSION, "contact": marks.CONTACT, "defective": marks.UNUSUAL},
    **{"sound": marks.SOUND, "ignore": marks.IGNORE},
}
"""`ignore` leaves the cells under it out."""
OTHER_NAMES = {
    "crack": ("cracks", "cracked", "microcrack", "starcrack", "linearcrack"),
    "inactive": ("inactivearea", "fragment", "darkcell", "deadcell"),
    "finger": ("fingers", "fingerinterruption", "fingerfailure", "brokenfinger", "gridline"),
    "defective": ("defect", "damaged", "bad", "ng"),
    "sound": ("good", "ok", "intact", "normal", "background"),
}
BOX_SHARE, SHAPE_SHARE, CELL_SHARE = 0.15, 0.02, 0.3
"""A mark counts for a cell that holds this much of it, or that it covers this much of.

A box around one cell always reaches a little into its neighbours.
"""


def annotated_cells(data: LabelledData, files: list[Path], source: str) -> list[Sample]:
    read = [(file, picture) for file in files for picture in read_label_file(file)]
    kinds = _kinds({mark.name for _, picture in read for mark in picture.marks}, data.classes)
    finder, samples = PictureFinder(data.images or _folder_of(data.path)), []
    for file, picture in read:
        path = finder.find(picture.name, file)
        steps = (picture.part, *path.relative_to(finder.folder).parts[:-1])
        part = next((PART_WORDS[step.lower()] for step in steps if step.lower() in PART_WORDS), "")
        with naming_faults(f"{file}, {picture.name}"):
            for name, pixels, mask, is_defective in _cells(path, picture, kinds, data):
                module = "" if data.single_cell else str(path)
                about = (name, pixels, is_defective, float(is_defective), module, source, part)
                samples.append(Sample(*about, mask=mask, repeat=data.repeat))
    if not samples:
        raise ConfigError("No module was found in any picture; for cells, give --single-cell.")
    return samples if data.single_cell else with_typical_cells(samples)


def _folder_of(path: Path) -> Path:
    folder = path if path.is_dir() else path.parent
    return folder.resolve().parent if folder.name.lower() == "annotations" else folder


def _kinds(names: set[str], given: Mapping[str, str]) -> dict[str, int]:
    known = {name: kind for kind in KINDS for name in (kind, *OTHER_NAMES.get(kind, ()))}
    known |= {heading_key(name): kind for name, kind in given.items()}
    unmapped = sorted(name for name in names if known.get(heading_key(name)) not in KINDS)
    if unmapped:
        raise ConfigError(
            f"These classes are not mapped: {', '.join(unmapped)}. Give each as "
            f"--class '{unmapped[0]}=KIND', where KIND is one of {', '.join(KINDS)}."
        )
    return {name: KINDS[known[heading_key(name)]] for name in names}


def _cells(
    path: Path, picture: MarkedPicture, kinds: Mapping[str, int], data: LabelledData
) -> Iterator[tuple[str, np.ndarray, np.ndarray | None, bool]]:
    try:
        frame = next(iter(read_frames(path)))
    except ImageError as error:
        raise ConfigError(f"{path}: {error}") from None
    height, width = frame.pixels.shape
    if picture.size and abs(picture.size[0] * height / (picture.size[1] * width) - 1) > 0.02:
        raise ValueError(f"it was labelled at {picture.size}, but is shown at {(width, height)}")
    if data.single_cell:
        grids = [whole_frame_grid(height, width)]
    elif not (grids := find_modules(frame.pixels, parse_layout(data.layout))):
        log.warning("%s is left out: it shows no module.", path)
    pixels = from_black(frame, grids).pixels
    for number, grid in enumerate(grids, 1):
        cells = upright_cells(pixels, grid)
        gain = 1.0 if pixels.dtype == np.uint8 else 150 / max(np.percentile(cells, 75), 1)
        found = _marks_by_cell(picture.marks, grid, (height, width))
        for index, (cell, own) in enumerate(zip(cells, found, strict=True)):
            seen = {kinds[mark.name] for mark, _ in own}
            if marks.IGNORE not in seen:
                name = f"{path}, module {number}, cell {index + 1}"
                grey = np.rint(cell * gain).clip(0, 255).astype(np.uint8)
                yield name, grey, _mask(own, kinds), bool(seen - {marks.SOUND, marks.FINGER})


def _marks_by_cell(
    drawn: list[Mark], grid: Grid, shape: tuple[int, int]
) -> list[list[tuple[Mark, np.ndarray]]]:
    found: list[list[tuple[Mark, np.ndarray]]] = [[] for _ in range(grid.rows * grid.cols)]
    cell_px2 = float(np.prod(grid.cell_size_px))
    for mark in drawn:
        painted = mark.painted(*shape)
        least_px2 = (BOX_SHARE if mark.is_box else SHAPE_SHARE) * np.count_nonzero(painted)
        for own, cut in zip(found, upright_cells(painted, grid), strict=True):
            share = cut.mean() / 255
            if share > CELL_SHARE or share * cell_px2 > least_px2:
                own.append((mark, cut > 63))
    return found


def _mask(own: list[tuple[Mark, np.ndarray]], kinds: Mapping[str, int]) -> np.ndarray | None:
    """Only outlines teach a defect's shape. A box teaches the cell's verdict alone."""
    damage = [(mark, where) for mark, where in own if kinds[mark.name] != marks.SOUND]
    if not damage or any(mark.is_box for mark, _ in damage):
        return None
    mask = np.full(damage[0][1].shape, marks.UNDAMAGED, np.uint8)
    for mark, where in damage:
        mask[where] = kinds[mark.name]
    return mask
