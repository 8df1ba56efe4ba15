"""A video file, taken up where the station left it."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge_app.errors import ConfigError, ImageError
from edge_app.sources.capture.progress import Ledger, resume
from edge_app.sources.capture.source import Shot, Shots, Source
from edge_app.sources.capture.video_file import VideoFile
from edge_app.sources.decoding.decode import frame_from_array

STAMP_ROUNDING_S = 0.001
"""Matroska keeps whole milliseconds."""


class VideoSource(Source):
    replayable = True

    def __init__(
        self, path: Path, interval_s: float | None, ledger: Ledger, stop: threading.Event
    ) -> None:
        super().__init__(stop)
        self._path, self._interval_s, self._ledger = path, interval_s, ledger
        try:
            with VideoFile(path):
                pass
        except ImageError as error:
            raise ConfigError(f"{path}: {error}") from None

    def shots(self) -> Shots:
        name = self._path.name
        mark = resume(self._ledger.bookmark(name), name, self._path, self._path.stat())
        self.opened.set()
        if mark.finished:
            return
        with VideoFile(self._path) as video:
            chosen = _one_per_interval(video.times_s, self._interval_s)
            wanted = [index for index in chosen if index >= mark.page]
            done = 0
            for index, _, pixels in video.read(wanted):
                if self.stop.is_set():
                    return
                missing = wanted.index(index, done) - done
                done += missing + 1
                self.dropped += missing
                first_line, mark = mark.line, replace(mark, page=index + 1, line=0)
                frame = frame_from_array(pixels, source=f"{name}#{index + 1}", bgr=True)
                yield Shot(
                    frame.source,
                    frame,
                    bookmarks=(mark,),
                    after_gap=missing > 0,
                    first_line=first_line,
                )
        error = None
        if done < len(wanted) or video.frame_count > len(video.times_s):
            error = f"The video cannot be decoded after frame {mark.page} of {video.frame_count}."
        yield Shot(name, error=error, bookmarks=(replace(mark, finished=True),))


def _one_per_interval(times_s: list[float], interval_s: float | None) -> Iterator[int]:
    """The first frame in each interval of the video's own time; without an interval, all."""
    last_slot = None
    for index, time_s in enumerate(times_s):
        slot = (time_s - times_s[0] + STAMP_ROUNDING_S) // interval_s if interval_s else index
        if slot != last_slot:
            last_slot = slot
            yield index
