"""Lists the frames of a video file by their time stamps.

OpenCV turns a frame's number into a time by the average rate, which is wrong after a pause, at a
variable rate, and in camcorders' transport streams. So frames are known by their own stamps here.
The stamps come from the container's packets, which needs no decoding. Where packets are not
frames one for one (interlaced fields, missing or repeated stamps, a trimmed start, an old OpenCV),
the whole video is decoded once.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, islice, pairwise
from pathlib import Path

import cv2

from edge_app.errors import ImageError
from edge_app.sources.position.video_clock import video_length_s

FALLBACK_FPS = 30.0
MAX_FAILED_GRABS = 1000
"""A damaged packet fails as the file's end does. This many failures in a row are the end."""
PROBED_FRAMES = 8
REORDERED_FRAMES = 32
"""H.264 and H.265 store a frame at most 16 places from where it is shown, either way."""
ESTIMATED_LENGTH_TOLERANCE_S = 1.0
"""Matroska and transport streams declare no count, and their length includes the sound's."""
_COUNTING_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_MATROSKA = b"\x1aE\xdf\xa3"


@dataclass(frozen=True)
class VideoIndex:
    stamps_us: list[int]
    """Of each frame, in the order shown. They start again where two recordings were joined."""
    key_stamps_us: frozenset[int] | None
    """Where decoding can begin; None if the container seeks to such frames by itself."""
    nominal_fps: float
    cut_off_frames: int
    """Frames that the header declares past the file's end."""

    @cached_property
    def number_by_stamp(self) -> dict[int, int]:
        """Without stamps that several frames share."""
        counts = Counter(self.stamps_us)
        return {stamp: at for at, stamp in enumerate(self.stamps_us) if counts[stamp] == 1}

    @cached_property
    def times_s(self) -> list[float]:
        """From the start, always rising: where a stamp steps back, one frame's time is added."""
        frame_us = round(1e6 / self.nominal_fps)
        steps = (b - a if b > a else frame_us for a, b in pairwise(self.stamps_us))
        return [time / 1e6 for time in accumulate(steps, initial=max(self.stamps_us[0], 0))]

    def start_for(self, number: int) -> int:
        """The last frame from which decoding gives this one intact."""
        if self.key_stamps_us is None:
            return number
        return next((at for at in range(number, 0, -1) if self._is_key(at)), 0)

    def _is_key(self, number: int) -> bool:
        return self.stamps_us[number] in (self.key_stamps_us or ())


def open_capture(path: Path) -> cv2.VideoCapture:
    # FFmpeg's own complaints would tear through the progress bar.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    name = str(path.absolute())
    if name.encode(errors="replace").decode() != name:  # OpenCV crashes on such a name
        raise ImageError("The video's name is not valid Unicode; rename it.")
    capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG)
    if not capture.isOpened():
        raise ImageError("The video is damaged, unfinished or in an unknown format.")
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # The default differs between versions.
    return capture


def grab(capture: cv2.VideoCapture) -> int | None:
    """Step to the next frame that can be decoded. Gives its stamp in µs, or None at the end."""
    if not any(capture.grab() for _ in range(MAX_FAILED_GRABS)):
        return None
    return round(capture.get(cv2.CAP_PROP_POS_MSEC) * 1000)


def video_index(path: Path) -> VideoIndex:
    status = path.stat()
    return _index(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=16)  # A survey opens a video again for every few frames.
def _index(path: Path, size: int, _modified_ns: int) -> VideoIndex:
    with _opened(path) as capture:
        packets, keys = _packet_stamps(capture)
    with _opened(path) as capture:
        fps = capture.get(cv2.CAP_PROP_FPS)
        fps = fps if fps > 0 else FALLBACK_FPS
        declared = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
        decoded = list(islice(_stamps(capture), PROBED_FRAMES))
        trusted = _are_frames(packets, decoded) and _ends_alike(capture, packets, keys)
    played = round((video_length_s(path) or declared / fps) * fps)
    is_trimmed = played < declared
    if not trusted:
        with _opened(path) as capture:
            decoded = list(_stamps(capture))
        trusted = not is_trimmed and _are_frames(packets, decoded)  # Then its end is damaged.
    if not decoded:
        raise ImageError("The video is empty or damaged.")
    # Frames shown before the first one stored belong to an earlier recording.
    stamps = sorted(s for s in packets if s >= min(packets[0], decoded[0])) if trusted else decoded
    with path.open("rb") as file:
        head = file.read(8)
    is_counted = head[4:] in _COUNTING_BOXES or head.startswith(b"RIFF")
    # A pause leaves fewer frames than the length suggests; a cut file also ends too early.
    cut_off = min(declared, played) - max(len(stamps), 1 + round(max(stamps) / 1e6 * fps))
    tolerance = 0 if is_counted and not is_trimmed else ESTIMATED_LENGTH_TOLERANCE_S * fps
    seeks_to_keys = is_counted or head.startswith(_MATROSKA)
    return VideoIndex(
        stamps, None if seeks_to_keys else keys, fps, cut_off if tolerance < cut_off <= size else 0
    )


@contextmanager
def _opened(path: Path) -> Iterator[cv2.VideoCapture]:
    capture = open_capture(path)
    try:
        yield capture
    finally:
        capture.release()


def _stamps(capture: cv2.VideoCapture) -> Iterator[int]:
    while (stamp := grab(capture)) is not None:
        yield stamp


def _packet_stamps(capture: cv2.VideoCapture) -> tuple[list[int], frozenset[int]]:
    """Of all packets in the order stored, and of the key frames."""
    stamps, keys = [], set()
    if capture.set(cv2.CAP_PROP_FORMAT, -1):  # OpenCV's switch for undecoded packets
        for stamp in _stamps(capture):
            stamps.append(stamp)
            if capture.get(cv2.CAP_PROP_LRF_HAS_KEY_FRAME):
                keys.add(stamp)
    return stamps, frozenset(keys)


def _are_frames(packets: list[int], decoded: list[int]) -> bool:
    """Whether each packet has a stamp of its own, and the decoded frames bear those in turn."""
    places = {stamp: at for at, stamp in enumerate(sorted(set(packets)))}
    restarts = any(b < a for a, b in zip(packets, packets[REORDERED_FRAMES:], strict=False))
    if restarts or len(places) < len(packets) or not places.keys() >= set(decoded):
        return False
    # Interlaced fields would make every step 2; a damaged frame makes only one step longer.
    return min((places[b] - places[a] for a, b in pairwise(decoded)), default=0) == 1


def _ends_alike(capture: cv2.VideoCapture, packets: list[int], keys: frozenset[int]) -> bool:
    """Whether the last frame bears the last packet's stamp, so that the two are not shifted."""
    if len(packets) <= PROBED_FRAMES:
        return False
    capture.set(cv2.CAP_PROP_POS_MSEC, max(keys, default=0) / 1000)
    return list(_stamps(capture))[-1:] == [max(packets)]
