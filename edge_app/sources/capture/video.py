"""A video file, taken up where the station left it."""

from __future__ import annotations

import threading
from dataclasses import replace
from pathlib import Path

from edge_app.errors import ConfigError, ImageError
from edge_app.sources.capture.progress import Ledger, resume
from edge_app.sources.capture.source import Shot, Shots, Source
from edge_app.sources.capture.video_file import VideoFile
from edge_app.sources.decoding.decode import frame_from_array

LENGTH_TOLERANCE_S = 1.0
"""Some containers only estimate their number of frames."""


class VideoSource(Source):
    replayable = True

    def __init__(
        self, path: Path, interval_s: float | None, ledger: Ledger, stop: threading.Event
    ) -> None:
        super().__init__(stop)
        self._path, self._ledger = path, ledger
        try:
            with VideoFile(path) as video:
                self._count, self._fps = video.frame_count, video.fps
        except ImageError as error:
            raise ConfigError(f"{path}: {error}") from None
        self._step = max(1, round((interval_s or 0) * self._fps))

    def shots(self) -> Shots:
        name = self._path.name
        mark = resume(self._ledger.bookmark(name), name, self._path, self._path.stat())
        self.opened.set()
        if mark.finished:
            return
        expected = -(-mark.page // self._step) * self._step
        first_line = mark.line
        with VideoFile(self._path) as video:
            for index, _, pixels in video.read(range(expected, self._count, self._step)):
                if self.stop.is_set():
                    return
                missing = (index - expected) // self._step
                self.dropped += missing
                expected = index + self._step
                mark = replace(mark, page=index + 1, line=0)
                frame = frame_from_array(pixels, source=f"{name}#{index + 1}", bgr=True)
                yield Shot(
                    frame.source,
                    frame,
                    bookmarks=(mark,),
                    after_gap=missing > 0,
                    first_line=first_line,
                )
                first_line = 0
        error = None
        if self._count - expected > LENGTH_TOLERANCE_S * self._fps:
            error = f"The video cannot be decoded after frame {mark.page} of {self._count}."
        yield Shot(name, error=error, bookmarks=(replace(mark, finished=True),))
