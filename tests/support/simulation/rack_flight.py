"""A flight along racks of upright modules, a tier at a time: the way flown, its fixes, the truth.

On the plant's own plan, x + iy is metres along the rows and across them, from north to south.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge_app.demo.simulation.flight import FOCAL_LENGTH_35MM, SENSOR_WIDTH_MM, SITE
from edge_app.sources.position.ground import project

CELLS_M = complex(1.10, 2.23)
PITCH_M = complex(1.155, 2.30)
RUN_OUT_MODULES = 1.0
TURN_STEP_DEG = 20
DRIFT_PERIODS_S = (70, 160, 400, 3000)


@dataclass(frozen=True)
class RackFlight:
    tables: int = 3
    high: int = 2
    long: int = 14
    table_pitch_m: float = 9.0
    dark: tuple[tuple[int, int, int], ...] = ()
    """Runs of modules without current: row, first position and count, from 1."""
    azimuth_deg: float = 4.0
    """Where the frames' top points on the way out."""
    is_video: bool = True
    step: float = 0.6
    """Modules flown from one frame to the next."""
    speed_m_s: float = 1.0
    view: tuple[float, float] = (3.7, 1.3)
    """The frame's width and height, in modules."""
    module_px: int = 240
    """Of a module's width."""
    turns_round: bool = False
    """Whether the drone faces the other way on the way back."""
    backwards: bool = False
    """Start where the flight would end."""
    shake: float = 1.0
    """1 is 5 cm, 1 degree and 1 % of height a frame."""
    keystone: float = 0.05
    """How much wider the racks' tilt makes the top of the frame than its middle."""
    drift_m: float = 1.0
    """The fixes' typical error to the east, and to the north."""
    decimals: int = 7
    plant: int = 0
    """Seeds which module stands where, so that one plant can be flown twice."""
    seed: int = 0

    @property
    def size_px(self) -> tuple[int, int]:
        px_per_m = self.module_px / CELLS_M.real
        width, height = self.view[0] * PITCH_M.real, self.view[1] * PITCH_M.imag
        return 2 * round(width * px_per_m / 2), 2 * round(height * px_per_m / 2)

    def modules(self) -> dict[tuple[int, int], complex]:
        """Each one's centre, by row and position."""
        return {
            (row + 1, position + 1): complex(position * PITCH_M.real, self._across_m(row))
            for row in range(self.tables * self.high)
            for position in range(self.long)
        }

    def lit_modules(self) -> dict[tuple[int, int], complex]:
        dark = {(row, first + n) for row, first, count in self.dark for n in range(count)}
        return {at: centre for at, centre in self.modules().items() if at not in dark}

    def label(self, row: int, position: int) -> str:
        table, tier = divmod(row - 1, self.high)
        return f"T{table + 1}{f'-{tier + 1}' * (self.high > 1)}-{position}"

    def to_ground(self, point: complex) -> complex:
        """Metres east + i north in SITE."""
        return point.conjugate() * cmath.rect(1, -math.radians(self.azimuth_deg))

    def to_degrees(self, point: complex) -> tuple[float, float]:
        ground_m = self.to_ground(point)
        return SITE.to_degrees(np.array([ground_m.real, ground_m.imag]))

    def plan(self) -> dict[str, object]:
        """The tables as GeoJSON."""
        features = []
        for table in range(self.tables):
            start = complex(0, self._across_m(table * self.high)) - PITCH_M / 2
            along, across = self.long * PITCH_M.real, 1j * self.high * PITCH_M.imag
            ring = [self.to_degrees(start + at) for at in (0, across, along + across, along, 0)]
            features.append(
                {
                    "type": "Feature",
                    "properties": {
                        "name": f"T{table + 1}",
                        "rows": self.high,
                        "columns": self.long,
                    },
                    "geometry": {"type": "Polygon", "coordinates": [ring]},
                }
            )
        return {"type": "FeatureCollection", "features": features}

    def poses(self) -> list[Pose]:
        rng = np.random.default_rng(self.seed)
        waves = rng.normal(0, self.drift_m / math.sqrt(len(DRIFT_PERIODS_S)), (2, 2, 4))
        width_px, height_px = self.size_px
        route = list(self._route())[:: -1 if self.backwards else 1]
        compass_deg = rng.normal(0, 2)
        poses = []
        for number, (at, turn_deg) in enumerate(route):
            time_s = number * self.step * PITCH_M.real / self.speed_m_s
            at += complex(*rng.normal(0, 0.05 * self.shake, 2))
            yaw_deg, zoom = rng.normal((turn_deg, 1), np.array([1, 0.01]) * self.shake)
            px_per_m = zoom * self.module_px / CELLS_M.real
            turn = cmath.rect(px_per_m, -math.radians(yaw_deg))
            to_middle = np.array([[1, 0, -at.real], [0, 1, -at.imag], [0, 0, 1]])
            tilted = np.array([[1, 0, 0], [0, 1, 0], [0, 2 * self.keystone / PITCH_M.imag, 1]])
            to_pixels = np.array(
                [
                    [turn.real, -turn.imag, width_px / 2],
                    [turn.imag, turn.real, height_px / 2],
                    [0, 0, 1],
                ]
            )
            phases = 2 * np.pi * time_s / np.array(DRIFT_PERIODS_S)
            error_m = (waves * [np.sin(phases), np.cos(phases)]).sum(axis=(1, 2))
            longitude, latitude = self.to_degrees(at + complex(*error_m))
            poses.append(
                Pose(
                    time_s,
                    to_pixels @ tilted @ to_middle,
                    round(latitude, self.decimals),
                    round(longitude, self.decimals),
                    round(width_px / px_per_m * FOCAL_LENGTH_35MM / SENSOR_WIDTH_MM, 1),
                    round((self.azimuth_deg + yaw_deg + compass_deg) % 360, 1),
                )
            )
        return poses

    def _across_m(self, row: int) -> float:
        return row // self.high * self.table_pitch_m + row % self.high * PITCH_M.imag

    def _route(self) -> Iterator[tuple[complex, float]]:
        """Where the camera is for each frame, and how far it is turned."""
        ends_m = np.array([-RUN_OUT_MODULES, self.long - 1 + RUN_OUT_MODULES]) * PITCH_M.real
        corners = [
            (complex(end_m, self._across_m(row)), 180 * (row % 2) * self.turns_round)
            for row in range(self.tables * self.high)
            for end_m in ends_m[:: -1 if row % 2 else 1]
        ]
        for leg, ((start, turn_deg), (end, next_turn_deg)) in enumerate(pairwise(corners)):
            steps = max(round(abs(end - start) / PITCH_M.real / self.step), 1)
            # Stills are taken along the rows only.
            count = steps if self.is_video or leg % 2 == 0 else 1
            yield from ((start + (end - start) * n / steps, turn_deg) for n in range(count))
            if self.is_video and turn_deg != next_turn_deg:
                turns_deg = np.linspace(turn_deg, next_turn_deg, 180 // TURN_STEP_DEG, False)
                yield from ((end, angle_deg) for angle_deg in turns_deg)
        yield corners[-1]


@dataclass(frozen=True, eq=False)
class Pose:
    time_s: float
    to_pixels: np.ndarray
    """From the plant's plan."""
    latitude_deg: float
    longitude_deg: float
    height_m: float
    heading_deg: float

    def module_at(self, pixel: np.ndarray, flight: RackFlight) -> tuple[int, int]:
        """The row and position of the module nearest to what a pixel shows."""
        x, y = project(np.linalg.inv(self.to_pixels), pixel)
        table = round((y - (flight.high - 1) * PITCH_M.imag / 2) / flight.table_pitch_m)
        tier = round((y - table * flight.table_pitch_m) / PITCH_M.imag)
        return table * flight.high + tier + 1, round(x / PITCH_M.real) + 1
