"""Raspberry Pi cameras through picamera2: manual exposure, and raw samples as linear grey."""

from __future__ import annotations

import contextlib
import re
import time
from concurrent import futures
from typing import Any

import numpy as np

from edge_app.capture.camera import Exposure, bin_bayer
from edge_app.capture.source import POLL_S, CameraError
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError

_SETTING_TOLERANCE = 0.1
_LINE_TIME_US = 100
"""Exposure comes in whole lines of the sensor, which matters for the shortest."""
_FRAMES_TO_SETTLE = 6
_UNPACKED = re.compile(r"(?P<kind>R|S[RGB]{4})(?P<bits>8|10|12|14|16)")


class PiCamera:
    self_triggered = False

    def __init__(self, config: SourceConfig) -> None:
        try:
            from picamera2 import Picamera2
        except (ImportError, ValueError) as error:
            raise ConfigError(
                f"picamera2 cannot be imported ({error}). Install python3-picamera2 with apt, in "
                "a venv made with --system-site-packages that keeps the system's NumPy."
            ) from None
        self._exposure_us = round((config.exposure_ms or 0) * 1000)
        self._gain = config.gain or 1.0
        self._job: Any = None
        self._begun_after_ns: int | None = None
        self._job_after_ns: int | None = None
        self._unsettled = 0
        number = config.camera or 0
        try:
            self._camera = Picamera2(number)
        except (IndexError, RuntimeError) as error:
            raise CameraError(
                f"Pi camera {number} cannot be opened ({error}); "
                "`rpicam-hello --list-cameras` shows those that are connected."
            ) from None
        try:
            self._start(config)
        except BaseException:
            self.close()
            raise

    def read(self) -> Exposure | None:
        # A job cannot be taken back, so one that is not done yet is waited for again.
        stale = self._job is not None and self._job_after_ns != self._begun_after_ns
        if self._job is None:
            self._job_after_ns = self._begun_after_ns
            self._job = self._camera.capture_request(wait=False, flush=self._begun_after_ns)
        try:
            request = self._camera.wait(self._job, timeout=POLL_S)
        except (futures.TimeoutError, TimeoutError):
            return None
        self._job = None
        try:
            metadata = request.get_metadata()
            if stale or not self._has_settled(metadata):
                return None
            raw = request.make_array("raw")
        finally:
            request.release()
        return linear_grey(raw, self._stream, self._sensor_bits, metadata["SensorBlackLevels"])

    def flush(self) -> None:
        self._begun_after_ns = time.monotonic_ns()

    def check(self) -> None:
        """A ribbon cable gives no sign; the next exposure times out instead."""

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._camera.close()

    def _start(self, config: SourceConfig) -> None:
        camera = self._camera
        native = str(camera.sensor_format).partition("_")[0]
        size = (config.width_px, config.height_px) if config.width_px else camera.sensor_resolution
        # A still configuration lifts the cap on exposure. Asking for the unpacked format
        # keeps the Pi 5 from compressing it.
        controls = {
            "AeEnable": False,
            "ExposureTime": self._exposure_us,
            "AnalogueGain": self._gain,
        }
        camera.configure(
            camera.create_still_configuration(
                main={"size": (320, 240)},
                raw={"format": native, "size": size},
                buffer_count=2,
                controls=controls,
            )
        )
        granted = camera.camera_configuration()
        self._stream = granted["raw"]
        if not _UNPACKED.fullmatch(self._stream["format"]):
            raise ConfigError(f"The camera gives only packed raw ({self._stream['format']}).")
        native_bits = int(re.sub(r"\D", "", native))
        self._sensor_bits = (granted.get("sensor") or {}).get("bit_depth") or native_bits
        for name, key, value, per_unit in (
            ("ExposureTime", "exposure_ms", self._exposure_us, 1000),
            ("AnalogueGain", "gain", self._gain, 1),
        ):
            lowest, highest, _ = camera.camera_controls[name]
            # The upper end of the exposure follows the frame rate, so only a frame can tell it.
            if value < lowest * (1 - _SETTING_TOLERANCE) or (key == "gain" and value > highest):
                if key == "gain" and config.gain is None:
                    self._gain = lowest
                    continue
                raise ConfigError(
                    f"source.{key} is outside this camera's range of "
                    f"{lowest / per_unit:g} to {highest / per_unit:g}."
                )
        camera.start()

    def _has_settled(self, metadata: dict[str, Any]) -> bool:
        exposure_us, gain = metadata["ExposureTime"], metadata["AnalogueGain"]
        slack_us = max(_SETTING_TOLERANCE * self._exposure_us, _LINE_TIME_US)
        gain_fits = abs(gain - self._gain) <= 2 * _SETTING_TOLERANCE * self._gain
        if abs(exposure_us - self._exposure_us) <= slack_us and gain_fits:
            self._unsettled = 0
            return True
        self._unsettled += 1
        if self._unsettled >= _FRAMES_TO_SETTLE:
            raise ConfigError(
                f"The camera exposes {exposure_us / 1000:g} ms at gain {gain:g}, not the "
                f"{self._exposure_us / 1000:g} ms at gain {self._gain:g} that were asked for."
            )
        return False


def linear_grey(
    raw: np.ndarray, stream: dict[str, Any], sensor_bits: int, black_levels: tuple[int, ...]
) -> Exposure:
    """Turn unpacked raw bytes of shape (height, stride) into 16-bit grey above black.

    The Pi 4 gives right-aligned samples, as SRGGB12; the Pi 5 left-aligned ones, as SRGGB16.
    Black levels are always on the 16-bit scale.
    """
    form = _UNPACKED.fullmatch(stream["format"])
    assert form
    bits = int(form["bits"])
    width, height = stream["size"]
    samples = raw if bits == 8 else np.ascontiguousarray(raw).view("<u2")
    pixels = samples[:height, :width].astype(np.uint16) << np.uint16(16 - bits)
    used_bits = min(bits, sensor_bits)
    clip_at = (2**used_bits - 1) << (16 - used_bits)
    pixels = np.minimum(pixels, np.uint16(clip_at))
    if form["kind"] != "R":
        pixels = bin_bayer(pixels, clip_at)
    black = np.uint16(round(sum(black_levels) / len(black_levels)))
    return Exposure(np.maximum(pixels, black) - black, clip_at - int(black))
