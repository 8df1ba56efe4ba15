"""V4L2 devices, GStreamer pipelines and network streams, through OpenCV."""

from __future__ import annotations

import os
import re
import threading
from collections import deque

import cv2
import numpy as np

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture.camera import Exposure, patience_s
from edge_app.sources.capture.source import POLL_S, CameraError
from edge_app.sources.capture.v4l2 import focus_range
from edge_app.sources.sensor import sample

_V4L2_MANUAL_EXPOSURE = 1
_V4L2_STEPS_PER_MS = 10
_SETTING_TOLERANCE = 0.05
_KEPT_FRAMES, _KEPT_STRIPS = 2, 64

_closing_readers: dict[object, threading.Thread] = {}
"""By device: a reader that was still inside the driver when its camera was closed."""


class OpenCvCamera:
    """Reads all the time on a thread: else drivers and sockets fill up with stale frames."""

    self_triggered = False

    def __init__(self, config: SourceConfig) -> None:
        self._config = config
        self._device = config.url or config.pipeline or config.camera or 0
        if (reader := _closing_readers.get(self._device)) and reader.is_alive():
            raise CameraError("The camera's driver still hangs in its last read.")
        self._capture = _open(config)
        self._frames: deque[np.ndarray] = deque(
            maxlen=_KEPT_STRIPS if config.line_scan else _KEPT_FRAMES
        )
        self._changed = threading.Condition()
        self._lost = self._to_skip = 0
        self._ended = self._closing = False
        self._thread = threading.Thread(target=self._keep_reading, name="camera", daemon=True)
        self._thread.start()

    @property
    def focus_range(self) -> tuple[float, float] | None:
        return focus_range(self._config.camera or 0) if self._config.type == "v4l2" else None

    def read(self) -> Exposure | None:
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._ended, POLL_S)
            if not self._frames:
                self.check()
                return None
            pixels, lost, self._lost = self._frames.popleft(), self._lost, 0
        colours = None
        if pixels.ndim == 3 and pixels.shape[2] >= 3:
            colours = sample(pixels)[..., 2::-1]
            pixels = cv2.cvtColor(pixels[..., :3], cv2.COLOR_BGR2GRAY)
        if pixels.ndim != 2 or pixels.dtype not in (np.uint8, np.uint16):
            raise ConfigError(f"The camera gives {pixels.dtype} {pixels.shape}, which is not grey.")
        bits = 8 if pixels.dtype == np.uint8 else self._config.bit_depth or 16
        return Exposure(pixels, 2**bits - 1, lost, colours=colours)

    def flush(self) -> None:
        with self._changed:
            self._frames.clear()
            # One frame may be on its way to us, and the next already being exposed.
            self._lost, self._to_skip = 0, 2

    def check(self) -> None:
        if self._ended:
            raise CameraError("The camera or stream stopped giving frames.")

    def close(self) -> None:
        self._closing = True
        self._thread.join(2.0)
        _closing_readers[self._device] = self._thread

    def _keep_reading(self) -> None:
        try:
            while not self._closing:
                got, pixels = self._capture.read()
                if not got:
                    return
                with self._changed:
                    if self._to_skip:
                        self._to_skip -= 1
                        continue
                    self._lost += len(self._frames) == self._frames.maxlen
                    self._frames.append(pixels)
                    self._changed.notify_all()
        finally:
            self._capture.release()
            with self._changed:
                self._ended = True
                self._changed.notify_all()


def _open(config: SourceConfig) -> cv2.VideoCapture:
    if config.type == "v4l2":
        return _open_v4l2(config)
    timeout_ms = int(1000 * patience_s(None))
    limits = [
        cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
        timeout_ms,
        cv2.CAP_PROP_READ_TIMEOUT_MSEC,
        timeout_ms,
    ]
    if config.type == "gstreamer":
        if not re.search(r"GStreamer:\s*YES", cv2.getBuildInformation()):
            raise ConfigError(
                "This OpenCV was built without GStreamer. Uninstall pip's opencv-python-headless, "
                "so that the system's python3-opencv is used."
            )
        capture = cv2.VideoCapture(config.pipeline, cv2.CAP_GSTREAMER)
        hint = "The GStreamer pipeline does not start; try it with gst-launch-1.0."
    else:
        # FFmpeg and OpenCV would both log the address, password included.
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        getattr(getattr(cv2.utils, "logging", cv2), "setLogLevel", lambda _level: None)(0)
        capture = cv2.VideoCapture(config.url, cv2.CAP_FFMPEG, limits)
        hint = "The stream cannot be opened; check source.url and the network."
    if not capture.isOpened():
        raise CameraError(hint)
    return capture


def _open_v4l2(config: SourceConfig) -> cv2.VideoCapture:
    device = config.camera or 0
    # OpenCV gives a frame 10 s, whatever the exposure.
    wait_s = round(patience_s(config.exposure_ms))
    os.environ.setdefault("OPENCV_VIDEOIO_V4L_SELECT_TIMEOUT", str(wait_s))
    capture = cv2.VideoCapture(device, cv2.CAP_V4L2)
    if not capture.isOpened():
        raise CameraError(
            f"The V4L2 camera {device} cannot be opened: it is unplugged or in use, "
            "or this user is not in the group video."
        )
    wanted: list[tuple[str, int, float]] = []
    if config.pixel_format:
        code = cv2.VideoWriter_fourcc(*config.pixel_format.ljust(4)[:4])
        wanted.append(("pixel_format", cv2.CAP_PROP_FOURCC, code))
    if config.width_px and config.height_px:
        wanted.append(("width_px", cv2.CAP_PROP_FRAME_WIDTH, config.width_px))
        wanted.append(("height_px", cv2.CAP_PROP_FRAME_HEIGHT, config.height_px))
    if config.exposure_ms:
        capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _V4L2_MANUAL_EXPOSURE)
        steps = max(1, round(config.exposure_ms * _V4L2_STEPS_PER_MS))
        wanted.append(("exposure_ms", cv2.CAP_PROP_EXPOSURE, steps))
    if config.gain is not None:
        wanted.append(("gain", cv2.CAP_PROP_GAIN, config.gain))
    if config.focus is not None:
        capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)
        wanted.append(("focus", cv2.CAP_PROP_FOCUS, config.focus))
    for _, key, value in wanted:
        capture.set(key, value)
    # Drivers take the nearest value that they have, and report success.
    for name, key, value in wanted:
        tolerance = _SETTING_TOLERANCE * value if name in ("exposure_ms", "gain", "focus") else 0
        if abs(capture.get(key) - value) > tolerance:
            capture.release()
            raise ConfigError(
                f"The V4L2 camera {device} does not take source.{name}: {getattr(config, name)}; "
                "`v4l2-ctl --list-formats-ext --list-ctrls` shows what it does."
            )
    if (config.pixel_format or "").startswith("Y1"):
        capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)  # Else OpenCV keeps only 8 of the bits.
    return capture
