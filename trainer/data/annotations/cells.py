"""Cuts labelled pictures into cells, and gives each cell the marks that lie on it."""

from __future__ import annotations

import logging
import unicodedata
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
from trainer.data.annotations.files import naming_faults, read_label_file
from trainer.data.annotations.pictures import PictureFinder
from trainer.data.annotations.shapes import Mark, MarkedPicture
from trainer.data.modules import in_eight_bits, upright_cells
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
    finder, samples = PictureFinder(data.images or _folder_of(data.path)), []
    read = [(file, picture) for file in files for picture in read_label_file(file, finder)]
    kinds = _kinds({mark.name for _, picture in read for mark in picture.marks}, data.classes)
    for file, picture in read:
        path = finder.find(picture, file)
        steps = (picture.part, *path.relative_to(finder.folder).parts[:-1])
        part = next((PART_WORDS[step.lower()] for step in steps if step.lower() in PART_WORDS), "")
        with naming_faults(f"{file}, {picture.name}"):
            for name, pixels, mask, is_defective in _cells(path, picture, kinds, data):
                # Roboflow names its copies of one picture NAME.rf.HASH; they share a split.
                original, is_copy, _ = str(path).partition(".rf.")
                module = original if is_copy or not data.single_cell else ""
                about = (name, pixels, is_defective, float(is_defective), module, source, part)
                samples.append(Sample(*about, mask=mask, repeat=data.repeat))
    if not samples:
        raise ConfigError("No module was found in any picture; for cells, give --single-cell.")
    return samples if data.single_cell else with_typical_cells(samples)


def _folder_of(path: Path) -> Path:
    folder = path if path.is_dir() else path.parent
    return (
        folder.resolve().parent
        if folder.resolve().name.lower() in ("annotations", "labels")
        else folder
    )


def _kinds(names: set[str], given: Mapping[str, str]) -> dict[str, int]:
    known = {name: kind for kind in KINDS for name in (kind, *OTHER_NAMES.get(kind, ()))}
    known |= {_key(name): kind.strip().lower() for name, kind in given.items()}
    unmapped = sorted(name for name in names if known.get(_key(name)) not in KINDS)
    if unmapped:
        raise ConfigError(
            f"These classes are not mapped: {', '.join(unmapped)}. Give each as "
            f"--class '{unmapped[0]}=KIND', where KIND is one of {', '.join(KINDS)}."
        )
    return {name: KINDS[known[_key(name)]] for name in names}


def _key(name: str) -> str:
    return heading_key(unicodedata.normalize("NFKC", name))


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
    drawn = [mark for mark in picture.marks if kinds[mark.name] != marks.SOUND]
    if not data.single_cell:
        # A module's tag does not say which of its cells are meant.
        placed = [mark for mark in drawn if not mark.is_tag or kinds[mark.name] == marks.IGNORE]
        if drawn and not placed:
            log.warning("%s is left out: it is tagged %s, but not where.", path, drawn[0].name)
            return
        drawn = placed
    pixels, unused = from_black(frame, grids).pixels, set(drawn)
    for number, grid in enumerate(grids, 1):
        cells = in_eight_bits(upright_cells(pixels, grid))
        found = _marks_by_cell(drawn, grid, (height, width))
        for index, (cell, own) in enumerate(zip(cells, found, strict=True)):
            unused -= {mark for mark, _ in own}
            seen = {kinds[mark.name] for mark, _ in own}
            if marks.IGNORE not in seen:
                name = f"{path}, module {number}, cell {index + 1}"
                yield name, cell, _mask(own, kinds), bool(seen - {marks.FINGER})
    if grids and unused:
        log.warning("%s: %d of its marks lie on no cell that was found.", path, len(unused))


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
    if not own or any(mark.is_box for mark, _ in own):
        return None
    mask = np.full(own[0][1].shape, marks.UNDAMAGED, np.uint8)
    for mark, where in own:
        mask[where] = kinds[mark.name]
    return mask
