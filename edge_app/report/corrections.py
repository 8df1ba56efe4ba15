"""Takes the corrections files that the reports of releases 0.1 and 0.2 saved, as rulings."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import cv2
import numpy as np
from pydantic import BaseModel, Field, ValidationError

from edge_app.config.imaging import CalibrationConfig
from edge_app.errors import ConfigError, ElscanError
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.levels import from_black
from edge_app.results.findings import view_key
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.same_place import cell_at
from edge_app.results.store.database import Store
from edge_app.results.store.pictures import as_png
from edge_app.sources.capture.recorded import recorded_frames
from edge_app.tables import read_text

VERSION = 1
BY = "The report's reviewer"


class _Header(BaseModel):
    format: Literal["elscan-corrections"]
    version: int


class _SavedCell(BaseModel):
    key: str = Field(pattern=r"^[0-9a-f]{16}$")
    module: str
    row: int = Field(ge=1)
    col: int = Field(ge=1)
    label: Literal["defective", "sound"]

    @property
    def name(self) -> str:
        return f"{self.key}-r{self.row}-c{self.col}"


class _Saved(_Header):
    cells: Annotated[list[_SavedCell], Field(fail_fast=True)]


@dataclass(frozen=True, eq=False)
class _Origin:
    """Where those releases noted that a module was cut from."""

    root: Path
    name: str
    size_bytes: int
    frame: int
    grid: Grid
    calibration: CalibrationConfig


def take_corrections(
    store: Store, saved: Sequence[Path], frames: Path | None = None
) -> tuple[dict[str, bytes], list[str]]:
    """Rule as the files say. Returns the cells as cut from their frames, by name, and problems.

    `frames` is where the frames have moved to. Without them, the store's pictures serve.
    """
    by_module: dict[str, dict[str, _SavedCell]] = defaultdict(dict)
    for cell in (cell for path in saved for cell in _read_saved(path)):
        by_module[cell.key][cell.name] = cell
    modules = {
        view_key(sighting.record_id, sighting.index): sighting
        for sighting in store.index.select("TRUE")
        if sighting.index is not None
    }
    pictures: dict[str, bytes] = {}
    problems = []
    for key, cells in by_module.items():
        origin, left_out = _origin(store.folder, key), 0
        for cell in cells.values():
            known = modules.get(key)
            place = (known.record_id, known.index or 0, cell.row, cell.col) if known else None
            left_out += not _rule(store, place or _found_again(store, origin, cell), cell)
        if left_out:
            problems.append(
                f"{cell.module}, {left_out} cells left out: they are not in this report"
            )
        elif origin:
            with contextlib.suppress(ElscanError, OSError, StopIteration, IndexError):
                pictures |= _cut(origin, list(cells.values()), frames)
    return pictures, problems


def _rule(store: Store, place: tuple[str, int, int, int] | None, cell: _SavedCell) -> bool:
    if place is None:
        return False
    record_id, index, row, col = place
    rulings = store.required_entry(record_id).rulings_in_force
    if [said["verdict"] for said in rulings if said.get("label") == cell.name][-1:] == [cell.label]:
        return True  # The same file again.
    request = RulingRequest(by=BY, module=index + 1, row=row, col=col, verdict=cell.label)
    with contextlib.suppress(ElscanError):
        return bool(apply_ruling(store, record_id, request, label=cell.name))
    return False


def _found_again(
    store: Store, origin: _Origin | None, cell: _SavedCell
) -> tuple[str, int, int, int] | None:
    """In a survey that has been run again since, whose records have new ids."""
    if origin is None or cell.row > origin.grid.rows or cell.col > origin.grid.cols:
        return None
    sources = (origin.name, f"{origin.name}#{origin.frame + 1}")
    for sighting in (each for each in store.index.select("TRUE") if each.source in sources):
        module = store.required_entry(sighting.record_id).judged.modules[sighting.index or 0]
        if found := cell_at(origin.grid.cell_corners[cell.row - 1, cell.col - 1], module):
            return sighting.record_id, sighting.index or 0, found.row, found.col
    return None


def _read_saved(path: Path) -> list[_SavedCell]:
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


def _origin(folder: Path, key: str) -> _Origin | None:
    uri = f"{(folder / 'origins.db').resolve().as_uri()}?mode=rw"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as db,
    ):
        for _, root, name, size, frame, rows, corners, calibration in db.execute(
            "SELECT * FROM origins WHERE key = ?", (key,)
        ):
            grid = Grid(np.frombuffer(corners, "<f4").reshape(rows, -1, 4, 2))
            settings = CalibrationConfig.model_validate_json(calibration)
            return _Origin(Path(os.fsdecode(root)), os.fsdecode(name), size, frame, grid, settings)
    return None


def _cut(origin: _Origin, cells: list[_SavedCell], frames: Path | None) -> dict[str, bytes]:
    """At the frame's own depth, resolution and proportions, corrected as for the model."""
    path, grid = (frames or origin.root) / origin.name, origin.grid
    if path.stat().st_size != origin.size_bytes:
        return {}
    frame = Corrections.load(origin.calibration).apply(
        next(recorded_frames(path, [origin.frame]))[2]
    )
    size = [round(side) for side in grid.cell_size_px]
    cut = cut_cells(from_black(frame, [grid]).pixels, grid, max(size))
    chosen = {cell.name: cut[(cell.row - 1) * grid.cols + cell.col - 1] for cell in cells}
    return {
        name: as_png(cv2.resize(square, size, interpolation=cv2.INTER_AREA))
        for name, square in chosen.items()
    }
