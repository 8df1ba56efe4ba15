"""A flight along racks of upright modules, a tier at a time: the way flown, its fixes, the truth.

On the plant's own plan, x + iy is metres along the rows and across them, from north to south.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from edge_app.demo.simulation.drone import Drone, DronePose, points_along, serpentine, to_degrees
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
    def drone(self) -> Drone:
        px_per_m = self.module_px / CELLS_M.real
        width, height = self.view[0] * PITCH_M.real, self.view[1] * PITCH_M.imag
        return Drone(
            (2 * round(width * px_per_m / 2), 2 * round(height * px_per_m / 2)),
            px_per_m,
            self.step * PITCH_M.real / self.speed_m_s,
            self.azimuth_deg,
            self.shake,
            keystone_per_m=2 * self.keystone / PITCH_M.imag,
            fix_decimals=self.decimals,
        )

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

    def plan(self) -> dict[str, object]:
        """The tables as GeoJSON."""
        features = []
        for table in range(self.tables):
            start = complex(0, self._across_m(table * self.high)) - PITCH_M / 2
            along, across = self.long * PITCH_M.real, 1j * self.high * PITCH_M.imag
            corners = (0, across, along + across, along, 0)
            ring = [to_degrees(start + at, self.azimuth_deg) for at in corners]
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

    def poses(self) -> list[DronePose]:
        rng = np.random.default_rng(self.seed)
        waves = rng.normal(0, self.drift_m / math.sqrt(len(DRIFT_PERIODS_S)), (2, 2, 4))

        def fix_error_m(time_s: float) -> complex:
            phases = 2 * np.pi * time_s / np.array(DRIFT_PERIODS_S)
            return complex(*(waves * [np.sin(phases), np.cos(phases)]).sum(axis=(1, 2)))

        route = list(self._route())[:: -1 if self.backwards else 1]
        return replace(self.drone, compass_error_deg=rng.normal(0, 2)).fly(route, fix_error_m, rng)

    def module_at(self, pose: DronePose, pixel: np.ndarray) -> tuple[int, int]:
        """The row and position of the module nearest to what a pixel shows."""
        x, y = project(np.linalg.inv(pose.to_pixels), pixel)
        table = round((y - (self.high - 1) * PITCH_M.imag / 2) / self.table_pitch_m)
        tier = round((y - table * self.table_pitch_m) / PITCH_M.imag)
        return table * self.high + tier + 1, round(x / PITCH_M.real) + 1

    def _across_m(self, row: int) -> float:
        return row // self.high * self.table_pitch_m + row % self.high * PITCH_M.imag

    def _route(self) -> Iterator[tuple[complex, float]]:
        """Where the camera is for each frame, and how far it is turned."""
        ends_m = np.array([-RUN_OUT_MODULES, self.long - 1 + RUN_OUT_MODULES]) * PITCH_M.real
        corners = serpentine(ends_m, map(self._across_m, range(self.tables * self.high)))
        turns_deg = [180 * (number // 2 % 2) * self.turns_round for number in range(len(corners))]
        for leg, (start, end) in enumerate(pairwise(corners)):
            points = points_along(start, end, self.step * PITCH_M.real)
            # Stills are taken along the rows only.
            taken = points if self.is_video or leg % 2 == 0 else points[:1]
            yield from ((point, turns_deg[leg]) for point in taken)
            if self.is_video and turns_deg[leg] != turns_deg[leg + 1]:
                angles_deg = np.linspace(*turns_deg[leg : leg + 2], 180 // TURN_STEP_DEG, False)
                yield from ((end, angle_deg) for angle_deg in angles_deg)
        yield corners[-1], turns_deg[-1]
