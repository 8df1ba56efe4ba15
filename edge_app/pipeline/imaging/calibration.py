"""Corrects a frame: current-off or dark frame, hot pixels, flat field and lens, in that order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from edge_app.config.imaging import CalibrationConfig
from edge_app.errors import ConfigError, ImageError
from edge_app.frame import Frame
from edge_app.pipeline.imaging.calibration_file import Dark, Flat, Lens, load_calibration
from edge_app.pipeline.imaging.hot_pixels import remove_hot_pixels
from edge_app.sources.decoding.convert import WORD_MAX
from edge_app.sources.decoding.decode import read_frames
from edge_app.sources.sensor import SensorFrame, as_sensor_frame, clipped_map


@dataclass(frozen=True, eq=False)
class Corrections:
    dark: Dark | None = None
    flat: Flat | None = None
    lens: Lens | None = None
    current_off: SensorFrame | None = None
    """For frames that bring none of their own."""
    hot_pixels: bool = True

    @staticmethod
    def load(config: CalibrationConfig) -> Corrections:
        """Raises ConfigError for a file that is missing, damaged or too new."""
        return Corrections(
            load_calibration(config.dark, Dark) if config.dark else None,
            load_calibration(config.flat, Flat) if config.flat else None,
            load_calibration(config.lens, Lens) if config.lens else None,
            _read_current_off(config.current_off) if config.current_off else None,
            config.hot_pixels,
        )

    def apply(self, frame: Frame) -> Frame:
        """Raises ImageError for a frame of another size or depth than its corrections."""
        frame = as_sensor_frame(frame, clipped=clipped_map(frame))
        frame = self._without_background(frame)
        if self.hot_pixels:
            frame = replace(frame, pixels=remove_hot_pixels(frame.pixels))
        if self.flat:
            frame = _evened_out(frame, self.flat)
        if self.lens:
            _check_size(frame, (self.lens.height, self.lens.width), "lens calibration")
            frame = replace(frame, pixels=cv2.remap(frame.pixels, *self._maps, cv2.INTER_LINEAR))
        return frame

    def to_input(self, points_xy: np.ndarray) -> np.ndarray:
        """Where points of the corrected frame, of shape (..., 2), lie in the input."""
        if self.lens is None or not np.size(points_xy):
            return points_xy
        points = np.asarray(points_xy, np.float64)
        flat = np.column_stack([points.reshape(-1, 2), np.ones(points.size // 2)])
        rays, no_move = flat @ np.linalg.inv(self._corrected_matrix).T, np.zeros(3)
        moved, _ = cv2.projectPoints(
            rays, no_move, no_move, self.lens.camera_matrix, self.lens.distortion
        )
        return moved.reshape(points.shape)

    def _without_background(self, frame: SensorFrame) -> SensorFrame:
        # A current-off picture holds the dark frame too, so only one of them is subtracted.
        if frame.current_off is not None:
            _check_size(frame, frame.current_off.shape, "current-off picture")
            return replace(_subtract(frame, frame.current_off, frame.gain), daylight_removed=True)
        if off := self.current_off:
            _check_match(frame, off.pixels.shape, off.input_type, "current-off picture")
            return replace(_subtract(frame, off.pixels, off.gain), daylight_removed=True)
        if dark := self.dark:
            _check_match(frame, dark.counts.shape, dark.input_type, "dark calibration")
            return _subtract(frame, dark.counts, dark.gain)
        return frame

    @cached_property
    def _corrected_matrix(self) -> np.ndarray:
        """The camera of the corrected frame, zoomed out so that no side of the input is lost."""
        assert self.lens
        lens = self.lens
        matrix, last = lens.camera_matrix.copy(), np.array([lens.width - 1, lens.height - 1])
        centre, focal = matrix[:2, 2], matrix.diagonal()[:2]
        middles = np.array([[0, 0.5], [1, 0.5], [0.5, 0], [0.5, 1]]) * last
        straight = cv2.undistortPoints(middles[:, None], matrix, lens.distortion)[:, 0] * focal
        growth = np.linalg.norm(straight, axis=1) / np.linalg.norm(middles - centre, axis=1)
        matrix[[0, 1], [0, 1]] /= growth.max()
        return matrix

    @cached_property
    def _maps(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.lens
        lens = self.lens
        size = (lens.width, lens.height)
        return cv2.initUndistortRectifyMap(
            lens.camera_matrix, lens.distortion, None, self._corrected_matrix, size, cv2.CV_16SC2
        )


def _read_current_off(path: Path) -> SensorFrame:
    try:
        return as_sensor_frame(next(read_frames(path)))
    except ImageError as error:
        raise ConfigError(f"The current-off picture {path} cannot be used. {error}") from error


def _check_size(frame: Frame, shape: tuple[int, ...], what: str) -> None:
    if frame.pixels.shape != shape:
        height, width = frame.pixels.shape
        raise ImageError(
            f"The frame has {width}x{height} pixels but the {what} has {shape[1]}x{shape[0]}: "
            "take both with the same camera settings."
        )


def _check_match(frame: SensorFrame, shape: tuple[int, ...], input_type: str, what: str) -> None:
    _check_size(frame, shape, what)
    if frame.input_type != input_type:
        raise ImageError(
            f"The frame holds {frame.input_type} values but the {what} holds {input_type}: "
            "save both in the same format."
        )


def _subtract(frame: SensorFrame, background: np.ndarray, gain: float) -> SensorFrame:
    depth = cv2.CV_8U if frame.pixels.dtype == np.uint8 else cv2.CV_16U
    pixels = cv2.addWeighted(frame.pixels, 1, background, -frame.gain / gain, 0, dtype=depth)
    return replace(frame, pixels=pixels, current_off=None, black_known=True)


def _evened_out(frame: SensorFrame, flat: Flat) -> SensorFrame:
    """Darkens the centre to match the corners, in 16 bits: nothing clips, and no level is lost."""
    _check_size(frame, flat.factors.shape, "flat calibration")
    stretch = WORD_MAX / frame.full_scale
    pixels = cv2.multiply(frame.pixels, flat.factors, scale=stretch / WORD_MAX, dtype=cv2.CV_16U)
    middle = float(np.median(flat.factors[::16, ::16])) / WORD_MAX
    return replace(frame, pixels=pixels, full_scale=WORD_MAX, gain=frame.gain * stretch * middle)
