"""A composed night flight over rows of ELPV modules: a video, its SRT and the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from edge_app.demo.simulation.camera import Camera, expose
from edge_app.demo.simulation.faces import Design, draw_face
from edge_app.errors import ElscanError
from edge_app.record import Position
from edge_app.sources.position.ground import LocalPlane

SITE = LocalPlane(Position(39.5, -3.2))
SITE_ALTITUDE_M = 650.0
STARTED_AT = datetime(2026, 6, 1, 22, 15)
WAFER_M = 0.158
MODULE_GAP_M = 0.05
FOCAL_LENGTH_35MM = 35.0
SENSOR_WIDTH_MM = 34.6
VIEW_DEG = math.degrees(2 * math.atan(SENSOR_WIDTH_MM / 2 / FOCAL_LENGTH_35MM))
OVERSAMPLING = 1.5
LENS = Camera(vignetting=0.2, blur_px=0.5, noise=0.015)
CREDIT = "Cells: ELPV (Buerhop-Lutz, Deitsch et al., ZAE Bayern), CC BY-NC-SA 4.0"


@dataclass(frozen=True)
class Flight:
    """The drone flies along each row and back along the next, with the rows across its frame."""

    rows: tuple[tuple[int, ...], ...] = ((2, 4, 7, 12, 14, 17), (24, 27, 32, 34, 42, 44))
    """The ELPV module at each place; by default, held-out ones. Repeats give look-alikes."""
    layout: tuple[int, int] = (6, 10)
    cell_px: int = 64
    view: tuple[float, float] = (1.9, 1.7)
    """The frame's width and height, in modules."""
    row_gap: float = 0.7
    """In modules. Under about 0.35, the frame's edge takes in the next row."""
    frames_per_module: float = 5
    fps: float = 5
    heading_deg: float = 10
    shake: float = 1.0
    """1 is 3 cm and 0.7 degrees a frame."""
    gps_noise_m: float = 0.08
    blurred_share: float = 0.15
    seed: int = 0


@dataclass(frozen=True)
class Truth:
    video: Path
    centres_m: np.ndarray
    """Each module's, east and north in SITE, row by row."""
    module_size_m: tuple[float, float]
    frame_count: int
    blurred: frozenset[int]
    """Indices of frames."""


def compose_flight(folder: Path, flight: Flight) -> Truth:
    rng = np.random.default_rng(flight.seed)
    rows, cols = flight.layout
    wafer_px = round(OVERSAMPLING * flight.cell_px)
    faces = {
        source: draw_face(Design(source, rows, cols, gap=0.02), wafer_px, rng).pixels
        for source in sorted({source for row in flight.rows for source in row})
    }
    size_m = np.array(next(iter(faces.values())).shape[::-1]) * WAFER_M / wafer_px
    pitch_m = np.array([size_m[0] + MODULE_GAP_M, size_m[1] * (1 + flight.row_gap)])
    # On the plant's plan, x runs along the rows and y down the frame.
    modules = [
        (pitch_m * (place, number), faces[source])
        for number, row in enumerate(flight.rows)
        for place, source in enumerate(row)
    ]
    px_per_m = flight.cell_px / WAFER_M
    frame_px = (np.rint(size_m * flight.view * px_per_m / 2) * 2).astype(int)
    height_m = frame_px[0] / px_per_m * FOCAL_LENGTH_35MM / SENSOR_WIDTH_MM

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "DJI_0001.MP4"
    cues, blurred = [], set()
    with video_writer(path, flight.fps, frame_px.tolist()) as write:
        for index, planned_m in enumerate(_route(flight, pitch_m)):
            at_m = planned_m + rng.normal(0, 0.03 * flight.shake, 2)
            yaw_deg, zoom = rng.normal((0, 1), np.array((0.7, 0.005)) * flight.shake)
            light = _view(modules, wafer_px / WAFER_M, at_m, yaw_deg, px_per_m * zoom, frame_px)
            if rng.random() < flight.blurred_share:
                blurred.add(index)
                light = cv2.blur(light, (round(flight.cell_px * rng.uniform(0.1, 0.4)), 3))
            pixels = expose(light, light >= light.mean(), LENS, rng)
            write(pixels)
            fix_m = _east_north(at_m, flight) + rng.normal(0, flight.gps_noise_m, 2)
            heading_deg = flight.heading_deg + yaw_deg + rng.normal(0, 0.5)
            fix = (SITE.to_degrees(fix_m), height_m / zoom, heading_deg)
            cues.append(subtitle_cue(index, flight.fps, *fix))
    path.with_suffix(".SRT").write_text("\n".join(cues), encoding="ascii")
    centres_m = np.array([_east_north(centre_m, flight) for centre_m, _ in modules])
    return Truth(path, centres_m, (size_m[0], size_m[1]), len(cues), frozenset(blurred))


def _route(flight: Flight, pitch_m: np.ndarray) -> Iterator[np.ndarray]:
    last = max(map(len, flight.rows)) - 1
    turns = []
    for number in range(len(flight.rows)):
        ends = [pitch_m * (-0.5, number), pitch_m * (last + 0.5, number)]
        turns += ends[::-1] if number % 2 else ends
    for start, end in pairwise(turns):
        steps = round(math.dist(start, end) / pitch_m[0] * flight.frames_per_module)
        yield from np.linspace(start, end, max(steps, 1), endpoint=False)


def _view(
    modules: list[tuple[np.ndarray, np.ndarray]],
    face_px_per_m: float,
    at_m: np.ndarray,
    yaw_deg: float,
    px_per_m: float,
    frame_px: np.ndarray,
) -> np.ndarray:
    light = np.zeros(frame_px[::-1], np.float32)
    turn = cv2.getRotationMatrix2D((0, 0), yaw_deg, px_per_m)[:, :2]
    for centre_m, face in modules:
        if math.dist(centre_m, at_m) * px_per_m < np.hypot(*frame_px):
            corner_m = centre_m - np.array(face.shape[::-1]) / 2 / face_px_per_m
            matrix = np.column_stack(
                [turn / face_px_per_m, turn @ (corner_m - at_m) + frame_px / 2]
            )
            light += cv2.warpAffine(face, matrix, frame_px)
    return light


def _east_north(plan_m: np.ndarray, flight: Flight) -> np.ndarray:
    sin, cos = (
        math.sin(math.radians(flight.heading_deg)),
        math.cos(math.radians(flight.heading_deg)),
    )
    return np.array([[cos, -sin], [-sin, -cos]]) @ plan_m


@contextmanager
def video_writer(
    path: Path, fps: float, size_px: Sequence[int]
) -> Iterator[Callable[[np.ndarray], None]]:
    """Gives a function that writes one grey frame."""
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), fps, size_px)
    if not video.isOpened():
        raise ElscanError(f"this OpenCV cannot write {path}")
    try:
        yield lambda grey: video.write(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR))
    finally:
        video.release()


def subtitle_cue(
    index: int, fps: float, at: tuple[float, float], height_m: float, heading_deg: float
) -> str:
    start, end = (timedelta(seconds=frame / fps) for frame in (index, index + 1))
    span = " --> ".join(f"{datetime.min + time:%H:%M:%S,%f}"[:-3] for time in (start, end))
    longitude, latitude = at
    clock = (STARTED_AT + start).isoformat(" ", "milliseconds")
    return (
        f'{index + 1}\n{span}\n<font size="28">FrameCnt: {index + 1}\n{clock}\n'
        f"[iso: 1600] [fnum: 2.8] [focal_len: {FOCAL_LENGTH_35MM:.2f}] "
        f"[latitude: {latitude:.6f}] [longitude: {longitude:.6f}] "
        f"[rel_alt: {height_m:.3f} abs_alt: {SITE_ALTITUDE_M + height_m:.3f}] "
        f"[gb_yaw: {heading_deg:.1f} gb_pitch: -90.0 gb_roll: 0.0] </font>\n"
    )
