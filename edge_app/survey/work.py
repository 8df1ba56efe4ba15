"""What a worker does, on this machine or on another. It reads frames and writes nothing."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone

import cv2
import numpy as np

from edge_app.config.load import with_overrides
from edge_app.errors import ConfigError, ElscanError
from edge_app.frame import Frame
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import ModulePixels
from edge_app.record import Module, Record, timestamp
from edge_app.report.pictures import encode_views
from edge_app.results.overlay import module_views
from edge_app.results.store.pictures import MAX_CELL_PX, MIN_CELL_PX, pictures_of_module
from edge_app.sources.capture.recorded import recorded_frames
from edge_app.sources.position.exif import read_metadata
from edge_app.sources.position.metadata import Metadata
from edge_app.survey.best_views import FirstViews
from edge_app.survey.jobs import FrameResult, Job, Setup, pack, unpack
from edge_app.survey.marks import marks_of

# A video's declared length can be this many frames too long without anything being wrong.
LOOSE_END_FRAMES = 3
REPORT_CELL_PX = 160
UNDECODED = "The frame cannot be decoded; the video is damaged or cut short."

Files = dict[str, bytes]

_worker = threading.local()


@dataclass(frozen=True)
class PictureJob:
    record_id: str
    name: str
    index: int
    modules: dict[str, tuple[int, Module]]
    """By key: the module's place in the record, and the module."""
    marks: bytes
    masks: bytes


def inspect_job(setup: Setup, job: Job) -> list[FrameResult]:
    """A fault of the file becomes an error record; a fault of the setup is raised."""
    inspector = _open(setup)[0]
    results: list[FrameResult] = []
    problem, config = job.problem, setup.config
    spares = job.frames and config.survey.video_views == "best" and not config.module.single_cell
    is_to_judge = FirstViews() if spares and not job.is_best_view else bool
    try:
        if not problem:
            for index, seconds, frame in recorded_frames(setup.root / job.name, job.frames):
                results.append(_inspect(setup, inspector, is_to_judge, job, index, seconds, frame))
    except Exception as error:
        problem = _cause(error)
    for index, source, reason in _missing(job, results, problem):
        results.append(_error(setup, inspector, job, index, source, reason))
    return results


def draw_job(setup: Setup, job: PictureJob) -> dict[str, tuple[Files, Files]]:
    """The pictures of some modules of one frame, by key: for the store, and for the report.

    There are none if the frame can no longer be read.
    """
    corrections = _open(setup)[1]
    try:
        frame = next(recorded_frames(setup.root / job.name, [job.index]))[2]
        return _draw(job, corrections.apply(frame).pixels)
    except Exception:  # the results stand without pictures, and the caller counts the loss
        return {}


def _draw(job: PictureJob, pixels: np.ndarray) -> dict[str, tuple[Files, Files]]:
    marks, masks = unpack(job.marks), unpack(job.masks)
    pictures = {}
    for key, (number, module) in job.modules.items():
        grid = Grid(marks[f"corners-{number}"])
        cell_px = int(np.clip(max(grid.cell_size_px), MIN_CELL_PX, MAX_CELL_PX))
        names = {cell: f"{number}-{cell}" for cell in range(len(module.cells))}
        own = {cell: masks[name] for cell, name in names.items() if name in masks}
        found = ModulePixels(grid, cut_cells(pixels, grid, cell_px), own)
        views = encode_views(module_views(module, found, min(cell_px, REPORT_CELL_PX)))
        pictures[key] = pictures_of_module(number + 1, found), views
    return pictures


def _open(setup: Setup) -> tuple[Inspector, Corrections]:
    """Opened once for each worker thread and setup."""
    if not setup.root.is_dir():
        raise ConfigError(f"a worker cannot see {setup.root}; it must be there on every machine")
    if getattr(_worker, "digest", None) != setup.digest:
        if hasattr(_worker, "digest"):
            del _worker.digest
            _worker.tools[0].close()
        if Setup.of(setup.root, setup.config).digest != setup.digest:
            raise ConfigError("a worker has another model, calibration or version of elscan")
        cv2.setNumThreads(1)
        threads = {"model": {"threads": setup.config.model.threads or 1}}
        inspector = Inspector.open(with_overrides(setup.config, threads))
        _worker.tools = inspector, Corrections.load(setup.config.calibration)
        _worker.digest = setup.digest
    return _worker.tools


def _inspect(
    setup: Setup,
    inspector: Inspector,
    is_to_judge: Callable[[list[Grid]], bool],
    job: Job,
    index: int,
    seconds: float | None,
    frame: Frame,
) -> FrameResult:
    path = setup.root / job.name
    frame = replace(frame, source=job.name + frame.source.removeprefix(str(path)))
    try:
        inspection = inspector.inspect(frame, is_to_judge=is_to_judge)
    except Exception as error:  # one frame that trips a step must not end the night's survey
        return _error(setup, inspector, job, index, frame.source, _cause(error))
    height, width = inspection.frame.pixels.shape
    marks: dict[str, object] = {"size_px": (width, height)}
    masks: dict[str, np.ndarray] = {}
    for number, found in enumerate(inspection.modules):
        marks |= marks_of(inspection.frame.pixels, number, found)
        masks |= {f"{number}-{cell}": mask for cell, mask in found.masks.items()}
    metadata = read_metadata(path, width / height) if seconds is None else Metadata()
    record_json = _stamped(setup, job, index, inspection.record)
    return FrameResult(index, record_json, False, seconds, metadata, pack(marks), pack(masks))


def _missing(
    job: Job, results: list[FrameResult], problem: str | None
) -> Iterator[tuple[int, str, str]]:
    if job.frames is None:
        if problem:
            page = f"#{len(results) + 1}" if results else ""
            yield len(results), job.name + page, problem
        return
    read = {result.index for result in results}
    is_known = problem or job.is_best_view
    certain = job.frame_count if is_known else max(1, job.frame_count - LOOSE_END_FRAMES)
    for index in job.frames:
        if index not in read and index < certain:
            yield index, f"{job.name}#{index + 1}", problem or UNDECODED


def _error(
    setup: Setup, inspector: Inspector, job: Job, index: int, source: str, reason: str
) -> FrameResult:
    record = inspector.error_record(source, reason)
    return FrameResult(index, _stamped(setup, job, index, record), is_error=True)


def _stamped(setup: Setup, job: Job, index: int, record: Record) -> str:
    """With an id and a time that are the same whoever does the work, and whenever."""
    try:
        modified_s = (setup.root / job.name).stat().st_mtime
    except OSError:
        modified_s = 0
    modified_at = datetime.fromtimestamp(0, timezone.utc) + timedelta(seconds=modified_s)
    record_id = str(uuid.uuid5(uuid.UUID(job.key), str(index)))
    return replace(record, id=record_id, captured_at=timestamp(modified_at)).to_json()


def _cause(error: Exception) -> str:
    if isinstance(error, ElscanError):
        return str(error)
    return f"Inspecting it failed with {type(error).__name__}: {' '.join(str(error).split())}"
