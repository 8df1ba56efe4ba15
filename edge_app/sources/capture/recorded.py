"""Reads frames of a still or a video by their number in the file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from edge_app.frame import Frame
from edge_app.sources.capture.video_file import VideoFile, is_video_name
from edge_app.sources.decoding.decode import frame_from_array, read_frames
from edge_app.sources.position.exif import read_metadata
from edge_app.sources.position.metadata import Metadata


def recorded_frames(
    path: Path, indices: Sequence[int] | None = None
) -> Iterator[tuple[int, float | None, Frame]]:
    """(index from 0, seconds into a video, frame), for rising `indices` or else for all."""
    if is_video_name(path):
        with VideoFile(path) as video:
            wanted = range(video.frame_count) if indices is None else indices
            for index, seconds, pixels in video.read(wanted):
                yield index, seconds, frame_from_array(pixels, f"{path}#{index + 1}", bgr=True)
        return
    for index, frame in enumerate(read_frames(path)):
        if indices is None or index in indices:
            yield index, None, frame


def recorded_metadata(path: Path, aspect: float) -> Metadata:
    """What the file itself notes: a still's EXIF and XMP, or a video's rotation flag."""
    if not is_video_name(path):
        return read_metadata(path, aspect)
    with VideoFile(path) as video:
        return Metadata(orientation=video.orientation)
