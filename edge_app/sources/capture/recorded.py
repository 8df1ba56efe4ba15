"""Reads frames of a still or a video by their number in the file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from edge_app.frame import Frame
from edge_app.sources.capture.video_file import VideoFile, is_video_name
from edge_app.sources.decoding.decode import frame_from_array, read_frames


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
