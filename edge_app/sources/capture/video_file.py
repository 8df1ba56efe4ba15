"""Reads chosen frames of a video file, each by its own time stamp."""

from __future__ import annotations

import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from edge_app.errors import ImageError
from edge_app.sources.capture.video_index import grab, open_capture, video_index

VIDEO_SUFFIXES = frozenset(
    {".3gp", ".avi", ".flv", ".h264", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg"}
    | {".mts", ".mxf", ".ts", ".webm", ".wmv"}
)
SEEK_STEP = 16
"""OpenCV decodes at least this many frames for a seek, so fewer are not worth one."""
IS_OLD_OPENCV = tuple(map(int, cv2.__version__.split(".")[:2])) < (4, 7)
"""As Debian 12 has it. It turns frames the wrong way, and tells no packet's time."""
_ORIENTATION_BY_CLOCKWISE_DEG = {90: 6, 180: 3, 270: 8}


def is_video_name(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".")


class VideoFile:
    """Frames are numbered from 0 in the order shown, and come turned as a player shows them."""

    def __init__(self, path: Path) -> None:
        try:
            if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
                raise ImageError("This is not an ordinary file.")
            path.open("rb").close()
            self._index = index = video_index(path)
        except OSError as error:
            raise ImageError(f"The video cannot be opened: {error.strerror}.") from None
        self._path, self._capture = path, open_capture(path)
        self._at = -1
        """The number of the frame that the decoder holds."""
        self._has_sought, self._may_seek = False, True
        self.times_s = index.times_s
        """Of each frame in the file, from the video's start."""
        self.frame_count = len(self.times_s) + index.cut_off_frames
        """With the frames that a file which is cut short has lost."""
        duration_s = self.times_s[-1] + (1 + index.cut_off_frames) / index.nominal_fps
        self.fps = self.frame_count / duration_s
        """The average, pauses included."""
        turn_deg = round(self._capture.get(cv2.CAP_PROP_ORIENTATION_META))
        turn_deg = (-turn_deg if IS_OLD_OPENCV else turn_deg) % 360
        self.orientation = _ORIENTATION_BY_CLOCKWISE_DEG.get(turn_deg, 1)
        """The file's rotation flag, as EXIF's code."""

    def __enter__(self) -> VideoFile:
        return self

    def __exit__(self, *_: object) -> None:
        self._capture.release()

    def read(self, indices: Iterable[int]) -> Iterator[tuple[int, float, np.ndarray]]:
        """(index, seconds from the start, BGR pixels) of those frames that can be decoded."""
        previous = self._at
        for index in indices:
            if index >= len(self.times_s):
                continue
            # After a damaged frame the decoder is ahead already, and seeking would not help.
            is_far = self._may_seek and self._index.start_for(index) - self._at > 4 * SEEK_STEP
            if index <= previous or is_far:
                self._seek(self._index.start_for(index))
            previous = index
            while self._at < index:
                self._step()
            decoded, pixels = self._capture.retrieve() if self._at == index else (False, None)
            if decoded and pixels is not None:
                is_upside_down = IS_OLD_OPENCV and self.orientation in (6, 8)
                pixels = cv2.rotate(pixels, cv2.ROTATE_180) if is_upside_down else pixels
                yield index, self.times_s[index], pixels

    def _step(self) -> None:
        stamp = grab(self._capture)
        if stamp is None and self._has_sought and IS_OLD_OPENCV:
            # It counts frames by the average rate after a seek, and stops when that count is up.
            self._may_seek = False
            self._rewind()
        elif stamp is None:
            self._at = len(self.times_s)
        else:
            self._at = self._index.number_by_stamp.get(stamp, self._at + 1)

    def _seek(self, number: int) -> None:
        """Land on this frame or an earlier one. OpenCV may overshoot: then aim further back."""
        aim, back = number, SEEK_STEP
        while aim > 0 and self._may_seek:
            self._has_sought = True
            self._capture.set(cv2.CAP_PROP_POS_MSEC, self._index.stamps_us[aim] / 1000)
            stamp = grab(self._capture)
            landed = None if stamp is None else self._index.number_by_stamp.get(stamp)
            if landed is not None and landed <= number:
                self._at = landed
                return
            aim, back = aim - back, 2 * back
        self._rewind()

    def _rewind(self) -> None:
        self._capture.release()
        self._capture, self._at, self._has_sought = open_capture(self._path), -1, False
