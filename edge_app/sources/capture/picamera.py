"""Raspberry Pi cameras through picamera2: manual exposure, and raw samples as linear grey."""

from __future__ import annotations

import contextlib
import os
import re
import time
from concurrent import futures
from dataclasses import replace
from typing import Any

import numpy as np

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture.camera import Exposure, bin_bayer
from edge_app.sources.capture.source import POLL_S, CameraError

_EXPOSURE_TOLERANCE, _GAIN_TOLERANCE = 0.03, 0.08
_FOCUS_TOLERANCE_DIOPTRES = 0.1
_MANUAL_FOCUS = 0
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
        self._focus = config.focus
        self._last_stamp_ns: int | None = None
        self._camera = _open(Picamera2, int(config.camera or 0))
        try:
            lens = self._camera.camera_controls.get("LensPosition")
            self.focus_range = (float(lens[0]), float(lens[1])) if lens else None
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
        exposure = linear_grey(raw, self._stream, self._sensor_bits, metadata["SensorBlackLevels"])
        return replace(exposure, lost_before=self._skipped(metadata))

    def flush(self) -> None:
        self._begun_after_ns = time.monotonic_ns()
        self._last_stamp_ns = None

    def check(self) -> None:
        """A ribbon cable gives no sign; the next exposure times out instead."""

    def close(self) -> None:
        _close(self._camera)

    def _start(self, config: SourceConfig) -> None:
        camera = self._camera
        packed, size = self._mode(config)
        unpacked = str(packed).partition("_")[0]
        if not _UNPACKED.fullmatch(unpacked):
            raise ConfigError("This camera gives no raw frames; try it as a source of type v4l2.")
        controls = {
            "AeEnable": False,
            "ExposureTime": self._exposure_us,
            "AnalogueGain": self._gain,
            **self._focus_controls(),
        }
        # A still configuration lifts the cap on exposure. Asking for the unpacked format
        # keeps the Pi 5 from compressing it.
        camera.configure(
            camera.create_still_configuration(
                main={"size": (320, 240)},
                raw={"format": unpacked, "size": size},
                buffer_count=2,
                controls=controls,
            )
        )
        granted = camera.camera_configuration()
        self._stream = granted["raw"]
        if not _UNPACKED.fullmatch(self._stream["format"]):
            raise ConfigError(f"The camera gives only packed raw ({self._stream['format']}).")
        if tuple(self._stream["size"]) != size:
            raise ConfigError(
                "The camera gives {}x{}, not {}x{}.".format(*self._stream["size"], *size)
            )
        mode_bits = int(re.sub(r"\D", "", unpacked))
        self._sensor_bits = (granted.get("sensor") or {}).get("bit_depth") or mode_bits
        self._check_ranges(config)
        camera.start()

    def _mode(self, config: SourceConfig) -> tuple[Any, tuple[int, ...]]:
        """The deepest format at the size asked for; picamera2 would take the nearest size."""
        if config.width_px is None:
            return self._camera.sensor_format, tuple(self._camera.sensor_resolution)
        modes = [mode for mode in self._camera.sensor_modes if "size" in mode]
        fitting = [mode for mode in modes if mode["size"] == (config.width_px, config.height_px)]
        if not fitting:
            sizes = dict.fromkeys("{}x{}".format(*mode["size"]) for mode in modes)
            raise ConfigError(
                f"The sensor has no mode of {config.width_px}x{config.height_px}; "
                f"it offers {', '.join(sizes)}."
            )
        deepest = max(fitting, key=lambda mode: mode["bit_depth"])
        return deepest["format"], deepest["size"]

    def _focus_controls(self) -> dict[str, float]:
        if self._focus is None:
            return {}
        if self.focus_range is None:
            raise ConfigError("This camera's lens has no motor; leave source.focus out.")
        lowest, highest = self.focus_range
        if not lowest <= self._focus <= highest:
            raise ConfigError(f"source.focus is outside this lens's {lowest:g} to {highest:g}.")
        return {"AfMode": _MANUAL_FOCUS, "LensPosition": self._focus}

    def _check_ranges(self, config: SourceConfig) -> None:
        lowest, highest, _ = self._camera.camera_controls["AnalogueGain"]
        if config.gain is None:
            self._gain = max(lowest, 1.0)
        elif not lowest * (1 - _GAIN_TOLERANCE) <= config.gain <= highest:
            raise ConfigError(
                f"source.gain is outside this camera's range of {lowest:g} to {highest:g}."
            )
        # The upper end of the exposure follows the frame rate, so only a frame can tell it.
        shortest_us = self._camera.camera_controls["ExposureTime"][0]
        if self._exposure_us < shortest_us:
            raise ConfigError(f"source.exposure_ms is under this camera's {shortest_us / 1000:g}.")

    def _has_settled(self, metadata: dict[str, Any]) -> bool:
        exposure_us, gain = metadata["ExposureTime"], metadata["AnalogueGain"]
        slack_us = max(_EXPOSURE_TOLERANCE * self._exposure_us, _LINE_TIME_US)
        focus = metadata.get("LensPosition", self._focus or 0.0)
        if self._focus is not None and abs(focus - self._focus) > _FOCUS_TOLERANCE_DIOPTRES:
            fault = f"The lens stands at {focus:g}, not at the {self._focus:g} of source.focus."
        elif (
            abs(exposure_us - self._exposure_us) > slack_us
            or abs(gain - self._gain) > _GAIN_TOLERANCE * self._gain
        ):
            fault = (
                f"The camera exposes {exposure_us / 1000:g} ms at gain {gain:g}, not the "
                f"{self._exposure_us / 1000:g} ms at gain {self._gain:g} that were asked for."
            )
        else:
            self._unsettled = 0
            return True
        self._unsettled += 1
        if self._unsettled >= _FRAMES_TO_SETTLE:
            raise ConfigError(fault)
        return False

    def _skipped(self, metadata: dict[str, Any]) -> int:
        """picamera2 keeps only the newest frame, so the others show as a gap in the times."""
        last_ns, self._last_stamp_ns = self._last_stamp_ns, metadata["SensorTimestamp"]
        if last_ns is None:
            return 0
        frames = (metadata["SensorTimestamp"] - last_ns) / (1000 * metadata["FrameDuration"])
        return max(round(frames) - 1, 0)


def _open(library: Any, number: int) -> Any:
    hint = "`rpicam-hello --list-cameras` shows those that are connected."
    if number >= len(library.global_camera_info()):
        raise CameraError(f"There is no Pi camera {number}; {hint}")
    # In two steps, so that what a failed start has opened can be closed.
    camera = library.__new__(library)
    try:
        camera.__init__(number)
    except (IndexError, OSError, RuntimeError) as error:
        _close(camera)
        raise CameraError(
            f"Pi camera {number} cannot be opened ({error.__cause__ or error}). Another program "
            f"may hold it, or this user is not in the group video; {hint}"
        ) from None
    return camera


def _close(camera: Any) -> None:
    with contextlib.suppress(Exception):
        camera.close()
    # picamera2 leaves this pipe open unless the camera had opened.
    if (pipe := getattr(camera, "notifymeread", None)) and not pipe.closed:
        camera.is_open = False
        pipe.close()
        os.close(camera.notifyme_w)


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
    return Exposure(np.maximum(pixels, black) - black, clip_at - int(black), black_known=True)
