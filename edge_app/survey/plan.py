"""Lists a survey's files and splits them into jobs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from edge_app.errors import ImageError
from edge_app.report.folder import FILES
from edge_app.results.store.database import PRIVATE
from edge_app.sources.capture.files import find_images, is_image_name
from edge_app.sources.capture.video_file import SEEK_STEP, VideoFile, is_video_name
from edge_app.survey.jobs import Job, Setup, digest_of
from edge_app.survey.pool import Pool

CRASHED = "Reading or inspecting it ends the worker process; it is damaged or too large."


def find_files(path: Path, setup: Setup) -> Iterator[Path]:
    """Stills and videos, without calibration pictures and the pictures of reports."""
    calibration = {value for _, value in setup.config.calibration if isinstance(value, Path)}
    names = {file.name for file in calibration}

    def is_wanted(file: Path) -> bool:
        if file.name in names and any(map(file.samefile, calibration)):
            return False
        is_in_report = file.parts[-3:-1] == (FILES, "pictures") or PRIVATE in file.parts[-4:]
        return (is_image_name(file) or is_video_name(file)) and not is_in_report

    return find_images([path], is_wanted)


def plan_jobs(path: Path, setup: Setup, pool: Pool) -> Iterator[Job]:
    videos = filter(is_video_name, find_files(path, setup))
    # Opened by workers, since a damaged video can take its reader's process with it.
    lengths = dict(pool.run(_measure_video, videos))
    step = setup.config.survey.video_step
    for file in find_files(path, setup):
        name = file.relative_to(setup.root).as_posix()
        key = partial(digest_of, setup.digest, name, _stamp(file))
        if file not in lengths:
            yield Job(key(), name)
        elif isinstance(length := lengths[file] or CRASHED, str):
            yield Job(key(), name, problem=length)
        else:
            for start in range(0, length[0], SEEK_STEP * step):
                frames = range(start, start + SEEK_STEP * step, step)
                yield Job(key(frames), name, frames, *length)


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _measure_video(path: Path) -> tuple[int, float] | str:
    """The number of frames and their rate, or why there are none."""
    try:
        with VideoFile(path) as video:
            count, fps = video.frame_count, video.fps
    except ImageError as error:
        return str(error)
    return (count, fps) if 0 < count <= path.stat().st_size else "The video is empty or damaged."
