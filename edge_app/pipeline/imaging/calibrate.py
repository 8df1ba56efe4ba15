"""Makes dark, flat and lens calibrations from pictures.

Dark and flat are means of several pictures. The lens is OpenCV's chessboard calibration (Zhang,
2000). The limits that refuse unfit pictures are set by judgement.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from edge_app.errors import ElscanError, ImageError
from edge_app.frame import Frame
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.calibration_file import Dark, Flat, Lens
from edge_app.pipeline.imaging.hot_pixels import remove_hot_pixels
from edge_app.sources.decoding.convert import WORD_MAX
from edge_app.sources.sensor import BYTE_TO_WORD, SensorFrame, as_sensor_frame, clipped_map, sample

# Shares of the range of the pixels' type. Only gross mistakes can be told from sensor glow.
MAX_DARK_LEVEL = 0.3
MAX_FLAT_CLIPPED = 0.02
MIN_FLAT_COUNTS = 20
# Corners darker than this would only have their noise raised.
MAX_FLAT_FACTOR = 8
MIN_LENS_VIEWS = 3
MAX_LENS_ERROR_SHARE = 0.002
BOARD_SEARCH_PX = 1600


class CalibrationError(ElscanError):
    """Pictures that cannot give a calibration."""


def make_dark(frames: Iterable[Frame]) -> Dark:
    """From pictures taken with the lens capped."""
    mean, first = _mean(_alike(frames))
    if np.percentile(sample(mean), 90) > MAX_DARK_LEVEL * np.iinfo(first.pixels.dtype).max and (
        not first.input_type.startswith("float")
    ):
        raise CalibrationError("These pictures are not dark: cap the lens and take them again.")
    finer = BYTE_TO_WORD if first.pixels.dtype == np.uint8 else 1
    return Dark(_to_words(mean * finer), first.gain * finer, first.input_type)


def make_flat(frames: Iterable[Frame], dark: Dark | None = None) -> Flat:
    """From pictures of an evenly lit, blank surface that fills the frame."""
    corrections = Corrections(dark=dark)

    def corrected(frame: SensorFrame) -> SensorFrame:
        if clipped_map(frame).mean() > MAX_FLAT_CLIPPED:
            raise CalibrationError(f"{frame.source} is partly burnt out: shorten the exposure.")
        try:
            return as_sensor_frame(corrections.apply(frame))
        except ImageError as error:
            raise CalibrationError(f"{frame.source}: {error}") from error

    mean, first = _mean(map(corrected, _alike(frames)))
    low, middle, high = np.percentile(sample(mean), [0.1, 50, 99.9])
    if middle < MIN_FLAT_COUNTS * first.step:
        raise CalibrationError("These pictures are too dark for a flat field: expose for longer.")
    floor = np.float32(max(low, high / MAX_FLAT_FACTOR))
    return Flat(_to_words(WORD_MAX * floor / np.maximum(mean, floor)))


def make_lens(frames: Iterable[Frame], board: tuple[int, int]) -> tuple[Lens, list[str]]:
    """From pictures of a chessboard with `board` inner corners across and down.

    Also returns the sources in which the board was not found.
    """
    views, missed = [], []
    for frame in _alike(frames):
        height, width = frame.pixels.shape
        if (corners := _find_board(frame.pixels, board)) is None:
            missed.append(frame.source)
        else:
            views.append(corners)
    if len(views) < MIN_LENS_VIEWS:
        raise CalibrationError(
            f"A chessboard with {board[0]}x{board[1]} inner corners was found in {len(views)} of "
            f"{len(views) + len(missed)} pictures, and {MIN_LENS_VIEWS} are needed. Count the "
            "points where four squares meet, and keep the whole board in view."
        )
    points = np.zeros((board[0] * board[1], 3), np.float32)
    points[:, :2] = np.mgrid[: board[0], : board[1]].T.reshape(-1, 2)
    # Higher terms run wild where no board was seen; then fewer of them do better.
    for fixed in (0, cv2.CALIB_FIX_K3, cv2.CALIB_FIX_K3 | cv2.CALIB_FIX_K2):
        error_px, matrix, distortion, *_ = cv2.calibrateCamera(
            [points] * len(views), views, (width, height), None, None, flags=fixed
        )
        lens = Lens(width, height, matrix, distortion.ravel(), float(error_px))
        if error_px <= MAX_LENS_ERROR_SHARE * max(width, height) and _is_one_to_one(lens):
            return lens, missed
    raise CalibrationError(
        "No lens fits these pictures. Keep the board flat and the focus fixed, tilt it in "
        "several directions, and bring it into every corner of the frame."
    )


def _alike(frames: Iterable[Frame]) -> Iterator[SensorFrame]:
    first = None
    for frame in map(as_sensor_frame, frames):
        first = first or frame
        if (frame.pixels.shape, frame.input_type) != (first.pixels.shape, first.input_type):
            raise CalibrationError(f"{frame.source} differs from {first.source} in size or depth.")
        yield frame
    if first is None:
        raise CalibrationError("No pictures were found.")


def _mean(frames: Iterator[SensorFrame]) -> tuple[np.ndarray, SensorFrame]:
    """The mean on the scale of the first frame, and that frame."""
    first = next(frames)
    total, count = first.pixels.astype(np.float32), 1
    for frame in frames:
        total += frame.pixels * np.float32(first.gain / frame.gain)
        count += 1
    return total / count, first


def _to_words(values: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(values, 0, WORD_MAX)).astype(np.uint16)


def _find_board(pixels: np.ndarray, board: tuple[int, int]) -> np.ndarray | None:
    grey = cv2.normalize(remove_hot_pixels(pixels), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    scale = min(BOARD_SEARCH_PX / max(grey.shape), 1)
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
    found, corners = cv2.findChessboardCorners(small, board, flags=flags)
    if not found:
        return None
    corners = ((corners.reshape(-1, 1, 2) + 0.5) / scale - 0.5).astype(np.float32)
    square_px = np.linalg.norm(
        np.diff(corners.reshape(board[1], board[0], 2), axis=1), axis=2
    ).min()
    reach = max(int(square_px / 4), 2)
    until = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.01)
    return cv2.cornerSubPix(grey, corners, (reach, reach), (-1, -1), until)


def _is_one_to_one(lens: Lens) -> bool:
    """Whether the radial model keeps growing until it reaches the frame's corners."""
    k1, k2, _, _, k3 = lens.distortion
    centre, focal = lens.camera_matrix[:2, 2], lens.camera_matrix.diagonal()[:2]
    corner = np.linalg.norm(np.maximum(centre, (lens.width, lens.height) - centre) / focal)
    radius = np.linspace(0, 3 * corner, 300)
    bent = radius * (1 + k1 * radius**2 + k2 * radius**4 + k3 * radius**6)
    turns_back = np.flatnonzero(np.diff(bent) <= 0)
    return not turns_back.size or bool(bent[turns_back[0]] >= corner)
