"""Makes the recipes' data folders from their publishers' files.

The labels in `labels/` count pixels of prepared pictures. A published picture is therefore taken
only if the module that is found in it lies on the labelled grid.
"""

from __future__ import annotations

import logging
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from edge_app.errors import ConfigError
from edge_app.layout import Layout
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid
from edge_app.sources.capture.files import find_images
from edge_app.tables import write_table
from trainer.data.annotations.files import read_label_file
from trainer.data.annotations.pictures import PictureFinder
from trainer.data.modules import label_rows, read_grey, stored_grids
from trainer.needs import PUBLISHERS
from trainer.recipe_files import SHIPPED

log = logging.getLogger(__name__)

STRIP_PX = 512
LOAD_TEST_SIZE = (3300, 2000)
JPEG_QUALITY = 92
MOST_MISFIT_SHARE = 0.04
"""Of a cell's longer side: the median distance between found and labelled corners."""

Outcomes = Iterator[tuple[str, bool]]
"""Each picture's name, and whether it was written."""


def prepare(name: str, download: Path, out: Path) -> int:
    """Gives the number of pictures. All that are missing are named in one error."""
    steps = {"escdd": _escdd, "factory": _factory, "field": _field, "load-test": _load_test}
    if name not in steps:
        raise ConfigError(f"There is no set {name}; give one of {', '.join(steps)}.")
    try:
        written = dict(steps[name](download, out))
    except OSError as error:
        raise ConfigError(f"{out} cannot be made from {download}: {error}") from None
    if not any(written.values()):
        raise ConfigError(f"{download} does not hold the pictures of {PUBLISHERS[name]}.")
    if missing := [file for file, is_there in written.items() if not is_there]:
        raise ConfigError(f"{download} has no picture that fits these: {', '.join(missing)}.")
    return len(written)


def _escdd(download: Path, out: Path) -> Outcomes:
    """Sorts by module, which the published split does not. Its subfolders hold altered copies."""
    published = {path.stem: path for path in sorted(download.glob("**/el_images_*/*.png"))}
    part = ""
    for word in (SHIPPED / "escdd-split.txt").read_text(encoding="utf-8").split():
        if word.startswith("["):
            part = word.strip("[]")
            continue
        if picture := published.get(word):
            masks = picture.parent.with_name(picture.parent.name.replace("images", "masks"))
            for kind, file in (("images", picture), ("masks", masks / picture.name)):
                (out / f"el_{kind}_{part}").mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, out / f"el_{kind}_{part}" / file.name)
        yield word, picture is not None


def _factory(download: Path, out: Path) -> Outcomes:
    """Reduces the strips, and gathers the boxes of their Pascal VOC files in one table."""
    finder, rows = PictureFinder(download), []
    for file in sorted(download.glob("**/Annotations/*.xml")):
        if not (found := finder.named(file.name)):
            log.warning("%s is left out: it has no picture.", file)
            continue
        strip, name = read_grey(found[0]), f"{file.stem}.jpg"
        _save(out / name, cv2.resize(strip, (STRIP_PX, STRIP_PX), interpolation=cv2.INTER_AREA))
        for mark in read_label_file(file, finder)[0].marks:
            rows.append(
                (name, mark.name, *np.rint(mark.outlines[0][::2] * STRIP_PX).astype(int).flat)
            )
        yield name, True
    if rows:
        write_table(out / "boxes.csv", ("file", "label", "x0", "y0", "x1", "y1"), rows)


def _field(download: Path, out: Path) -> Outcomes:
    """The published names mean nothing, so each picture is known by its size and its grid."""
    by_size, grids = defaultdict(list), stored_grids("field-corners.npz")
    for path in find_images([download]):
        try:
            with Image.open(path) as picture:
                by_size[frozenset(picture.size)].append(path)  # unordered: Exif may turn it
        except OSError:
            continue
    for row in label_rows("field-parts.csv"):
        alike = map(read_grey, by_size[frozenset((int(row["width"]), int(row["height"])))])
        grid = grids[row["file"]]
        fitting = (each for each in alike if any(_is_small(s, grid) for s in _shifts(each, grid)))
        if (pixels := next(fitting, None)) is not None:
            _save(out / row["file"], pixels)
        yield row["file"], pixels is not None


def _load_test(download: Path, out: Path) -> Outcomes:
    """M404_02_1000pa is the second frame, by time, of the module whose serial ends in 404."""
    frames = defaultdict(list)
    for path in sorted(find_images([download]), key=lambda path: path.name):
        if match := re.fullmatch(r"\d{8}_\d{6}_AXITEC_.*?(\d{3})_([^_]+)_s_A_V.jpg", path.name):
            frames[f"M{match[1]}"].append((match[2].lower(), path))
    for file, grid in stored_grids("load-test-corners.npz").items():
        serial, number, stage = Path(file).stem.split("_")
        shifts = []
        for published_stage, path in frames[serial][int(number) - 1 : int(number)]:
            pixels = read_grey(path)
            shifts = _shifts(pixels, grid) if stage.startswith(published_stage) else []
        if shifts:
            crop = np.column_stack([np.eye(2), -np.rint(shifts[0])])
            _save(out / file, cv2.warpAffine(pixels, crop, LOAD_TEST_SIZE))
        yield file, bool(shifts)


def _shifts(pixels: np.ndarray, labelled: Grid) -> list[np.ndarray]:
    """For each module that has the labelled grid's shape, how far from it that lies, as x and y."""
    shifts = []
    for grid in find_modules(pixels, Layout(labelled.rows, labelled.cols)):
        if grid.cell_corners.shape == labelled.cell_corners.shape:
            moves = (grid.cell_corners - labelled.cell_corners).reshape(-1, 2)
            shift = np.median(moves, axis=0)
            shifts += [shift] * _is_small(moves - shift, labelled)
    return shifts


def _is_small(moves_px: np.ndarray, grid: Grid) -> bool:
    distance_px = np.median(np.linalg.norm(moves_px, axis=-1))
    return bool(distance_px < MOST_MISFIT_SHARE * max(grid.cell_size_px))


def _save(path: Path, pixels: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1])
