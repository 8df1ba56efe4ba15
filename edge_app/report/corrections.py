"""Turns the corrections saved from a report into a labelled set for `elscan-train finetune`."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
from pydantic import BaseModel, Field, ValidationError

from edge_app.errors import ConfigError, ElscanError, ImageError
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.levels import from_black
from edge_app.report.folder import ReportFolder
from edge_app.report.origins import Origin, Origins
from edge_app.sources.capture.recorded import recorded_frames
from edge_app.tables import read_table, read_text, write_table

VERSION = 1
LABEL_COLUMNS = ("file", "label", "module")


class _Header(BaseModel):
    format: Literal["elscan-corrections"]
    version: int


class _Cell(BaseModel):
    key: str = Field(pattern=r"^[0-9a-f]{16}$")
    module: str
    row: int = Field(ge=1)
    col: int = Field(ge=1)
    label: Literal["defective", "sound"]


class _Saved(_Header):
    cells: list[_Cell]


@dataclass
class LabelledSet:
    added: int = 0
    labels: Counter[str] = field(default_factory=Counter)
    """Of the whole set, with what was in it before."""
    problems: list[str] = field(default_factory=list)


def make_labelled_set(
    report: Path, saved: Sequence[Path], out: Path, frames: Path | None = None
) -> LabelledSet:
    """Cut the reviewed cells from their frames, and add them to the set in `out`.

    A later label of a cell replaces an earlier one. `frames` is where the frames have moved to.
    """
    by_module: dict[str, list[_Cell]] = defaultdict(list)
    for path in saved:
        for cell in _read_saved(path):
            by_module[cell.key].append(cell)
    folder = ReportFolder(report.parent if report.is_file() else report)
    if not (folder.private / "origins.db").is_file():
        raise ConfigError(f"{report} is not the folder in which elscan made a report")
    try:
        return _add_to_set(folder, by_module, out, frames)
    except OSError as error:
        raise ElscanError(f"the labelled set in {out} cannot be written: {error}") from None


def _add_to_set(
    folder: ReportFolder, by_module: dict[str, list[_Cell]], out: Path, frames: Path | None
) -> LabelledSet:
    table = out / "labels.csv"
    known = read_table(table, LABEL_COLUMNS) if table.exists() else []
    rows = {row["file"]: (row["file"], row["label"], row["module"]) for row in known}
    (out / "cells").mkdir(parents=True, exist_ok=True)
    result, added = LabelledSet(), set()
    with Origins(folder) as origins:
        for key, cells in by_module.items():
            try:
                pixels = _cut(origins.get(key), cells, frames)
            except ElscanError as error:
                result.problems.append(f"{cells[0].module}, {len(cells)} cells left out: {error}")
                continue
            for cell, picture in zip(cells, pixels, strict=True):
                name = f"cells/{key}-r{cell.row}-c{cell.col}.png"
                (out / name).write_bytes(cv2.imencode(".png", picture)[1].tobytes())
                rows[name] = (name, cell.label, f"module-{key}")
                added.add(name)
    write_table(table.with_suffix(".part"), LABEL_COLUMNS, rows.values())
    table.with_suffix(".part").replace(table)
    result.added, result.labels = len(added), Counter(row[1] for row in rows.values())
    return result


def _read_saved(path: Path) -> list[_Cell]:
    try:
        # Pydantic's own parser refuses a file name that is not valid Unicode.
        content = json.loads(read_text(path))
        version = _Header.model_validate(content).version
        if version > VERSION:
            raise ConfigError(f"{path} has version {version}; this elscan reads up to {VERSION}")
        return _Saved.model_validate(content).cells
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))} {first['msg']}".strip()
    except (ValueError, RecursionError) as error:
        cause = f"it is not JSON ({error})"
    raise ConfigError(f"{path} is not corrections saved from a report: {cause}")


def _cut(origin: Origin | None, cells: list[_Cell], frames: Path | None) -> list[np.ndarray]:
    """At the frame's own depth, resolution and proportions, corrected as for the model."""
    if origin is None:
        raise ImageError("the module is not in this report")
    grid = Grid(origin.cell_corners)
    if any(cell.row > grid.rows or cell.col > grid.cols for cell in cells):
        raise ImageError(f"the module has only {grid.rows}x{grid.cols} cells")
    path = (frames or origin.root) / origin.name
    if not path.is_file():
        raise ImageError(f"{path} is gone; if the frames have moved, give --frames")
    if path.stat().st_size != origin.size_bytes:
        raise ImageError(f"{path} has changed since the report was made")
    for _, _, frame in recorded_frames(path, [origin.frame]):
        corrected = Corrections.load(origin.calibration).apply(frame)
        size = [round(side) for side in grid.cell_size_px]
        cut = cut_cells(from_black(corrected, [grid]).pixels, grid, max(size))
        chosen = (cut[(cell.row - 1) * grid.cols + cell.col - 1] for cell in cells)
        return [cv2.resize(cell, size, interpolation=cv2.INTER_AREA) for cell in chosen]
    raise ImageError(f"frame {origin.frame + 1} of {path} cannot be read")
