"""Reads chosen frames of a video file."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from edge_app.errors import ImageError

VIDEO_SUFFIXES = frozenset({".mp4", ".mov", ".m4v", ".avi", ".mkv", ".webm", ".mts", ".mpg"})
# Seeking is approximate where the frame rate varies. Landing only on multiples of this and
# counting on from there gives an index the same picture, whichever others are read with it.
SEEK_STEP = 16
FALLBACK_FPS = 30.0


def is_video_name(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".")


class VideoFile:
    def __init__(self, path: Path) -> None:
        try:
            if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
                raise ImageError("This is not an ordinary file.")
            path.open("rb").close()
        except OSError as error:
            raise ImageError(f"The video cannot be opened: {error.strerror}.") from None
        # FFmpeg's own complaints would tear through the progress bar.
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        name = str(path.absolute())
        if name.encode(errors="replace").decode() != name:  # OpenCV crashes on such a name
            raise ImageError("The video's name is not valid Unicode; rename it.")
        self._capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG)
        if not self._capture.isOpened():
            raise ImageError("The video is damaged, unfinished or in an unknown format.")
        fps = self._capture.get(cv2.CAP_PROP_FPS)
        self.fps: float = fps if fps > 0 else FALLBACK_FPS
        self._next_index = 0

    def __enter__(self) -> VideoFile:
        return self

    def __exit__(self, *_: object) -> None:
        self._capture.release()

    @property
    def frame_count(self) -> int:
        """What the file declares; where it declares nothing, the frames are counted."""
        declared = int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))
        if declared > 0:
            return declared
        while self._capture.grab():
            self._next_index += 1
        return self._next_index

    def read(self, indices: Iterable[int]) -> Iterator[tuple[int, float, np.ndarray]]:
        """(index, seconds from the start, BGR pixels) of those frames that can be decoded."""
        for index in indices:
            landing = index - index % SEEK_STEP
            is_at_start = landing == self._next_index == 0
            if not (is_at_start or landing < self._next_index <= index):
                self._capture.set(cv2.CAP_PROP_POS_FRAMES, landing)
                self._next_index = landing
            grabbed = [self._capture.grab() for _ in range(self._next_index, index + 1)]
            self._next_index = index + 1
            decoded, pixels = self._capture.retrieve() if grabbed[-1] else (False, None)
            if decoded and pixels is not None:
                seconds = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                yield index, seconds if seconds > 0 else index / self.fps, pixels
