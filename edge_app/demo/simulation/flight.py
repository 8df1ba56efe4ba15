"""The demo's night flight over rows of ELPV modules: a video, its subtitles and the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from edge_app.demo.simulation.camera import SimulatedCamera, expose
from edge_app.demo.simulation.drone import SITE, Drone, points_along, serpentine, to_ground
from edge_app.demo.simulation.faces import Design, draw_face

__all__ = ["CREDIT", "SITE", "Flight", "FlightTruth", "compose_flight"]

WAFER_M = 0.158
MODULE_GAP_M = 0.05
FACE_OVERSAMPLING = 1.5
LENS = SimulatedCamera(vignetting=0.2, blur_px=0.5, noise=0.015)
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
    """1 is 3 cm and 0.6 degrees a frame."""
    gps_noise_m: float = 0.08
    blurred_share: float = 0.15
    seed: int = 0


@dataclass(frozen=True)
class FlightTruth:
    video: Path
    centres_m: np.ndarray
    """Each module's, east and north in SITE, row by row."""
    module_size_m: tuple[float, float]
    frame_count: int
    blurred: frozenset[int]
    """Indices of frames."""


def compose_flight(folder: Path, flight: Flight) -> FlightTruth:
    """Write the video and its subtitles into `folder`."""
    rng = np.random.default_rng(flight.seed)
    wafer_px = round(FACE_OVERSAMPLING * flight.cell_px)
    faces = {
        source: draw_face(Design(source, *flight.layout, gap=0.02), wafer_px, rng).pixels
        for source in sorted({source for row in flight.rows for source in row})
    }
    m_per_px = WAFER_M / wafer_px
    size_m = np.array(next(iter(faces.values())).shape[::-1]) * m_per_px
    pitch_m = np.array([size_m[0] + MODULE_GAP_M, size_m[1] * (1 + flight.row_gap)])
    centres_m, placed = [], []
    for number, row in enumerate(flight.rows):
        for place, source in enumerate(row):
            centre_m = pitch_m * (place, number)
            centres_m.append(to_ground(complex(*centre_m), flight.heading_deg))
            to_plant = np.diag([m_per_px, m_per_px, 1])
            to_plant[:2, 2] = centre_m - size_m / 2
            placed.append((faces[source], to_plant))

    px_per_m = flight.cell_px / WAFER_M
    width_px, height_px = (2 * round(side / 2) for side in size_m * flight.view * px_per_m)
    size_px = (width_px, height_px)
    drone = Drone(size_px, px_per_m, 1 / flight.fps, flight.heading_deg, 0.6 * flight.shake)
    route = ((point, 0) for point in _route(flight, pitch_m))
    poses = drone.fly(route, lambda _: complex(*rng.normal(0, flight.gps_noise_m, 2)), rng)
    blurred = frozenset(np.flatnonzero(rng.random(len(poses)) < flight.blurred_share).tolist())

    def frames() -> Iterator[np.ndarray]:
        for index, pose in enumerate(poses):
            light = drone.light(pose, placed)
            if index in blurred:
                light = cv2.blur(light, (round(flight.cell_px * rng.uniform(0.1, 0.4)), 3))
            yield expose(light, light >= light.mean(), LENS, rng)

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "DJI_0001.MP4"
    drone.save_video(path, poses, frames())
    east_north_m = np.column_stack([np.real(centres_m), np.imag(centres_m)])
    return FlightTruth(path, east_north_m, (size_m[0], size_m[1]), len(poses), blurred)


def _route(flight: Flight, pitch_m: np.ndarray) -> Iterator[complex]:
    ends_m = (-0.5 * pitch_m[0], (max(map(len, flight.rows)) - 0.5) * pitch_m[0])
    for start, end in pairwise(serpentine(ends_m, pitch_m[1] * np.arange(len(flight.rows)))):
        yield from points_along(start, end, pitch_m[0] / flight.frames_per_module)
