"""A plant's plan as one place for each module, with the plant's label, row and position."""

from __future__ import annotations

import cmath
from pathlib import Path

import cv2
import numpy as np

from edge_app.record import Position
from edge_app.results.findings import Address
from edge_app.sources.position.ground import LocalPlane
from edge_app.survey.nearby import Nearby
from edge_app.survey.plant.lines import Counting, lines_of
from edge_app.survey.plant.plan_file import Item, read_items
from edge_app.tables import TableError

MIN_MODULE_M, MAX_MODULE_M = 0.2, 3.2
SAMPLED_MODULES = 2000
NEAR_DEG = 0.1


class Plan:
    """Places are metres east + i north in the plan's own `plane`."""

    def __init__(self, path: Path, near: Position | None = None) -> None:
        """`near` is a place at the plant, which shows whether the file's axes are swapped."""
        self.path = path
        items = read_items(path, near)
        self.plane = LocalPlane(Position(*items[0].points[0][::-1]))
        grids = [self._places(item) for item in items]
        self.places = np.concatenate([grid.ravel() for grid in grids])
        self._points: list[complex] = self.places.tolist()
        self._nearby: Nearby[int] = Nearby(MAX_MODULE_M)
        owners = [item for item, grid in zip(items, grids, strict=True) for _ in range(grid.size)]
        for slot, place in enumerate(self._points):
            if twins := self.within(place, MIN_MODULE_M):
                raise TableError(
                    f"{owners[slot].where}: {owners[slot].label} lies on {owners[twins[0]].label}; "
                    "give each module once, with seven decimals"
                )
            self._nearby.add(place, slot)
        steps = np.array([self.step_at(slot) for slot in self._sample()])
        steps = steps[steps != 0]
        self.pitch_m = float(np.median(np.abs(steps))) if steps.size else 0.0
        self.line = self._refined(cmath.exp(1j * cmath.phase((steps**4).sum()) / 4))
        self.counting = Counting.of([self.places], self.line)
        self.addresses = self._addresses(items, grids)

    def is_near(self, place: Position) -> bool:
        origin = self.plane.origin
        north, east = (
            origin.latitude_deg - place.latitude_deg,
            origin.longitude_deg - place.longitude_deg,
        )
        return max(abs(north), abs(east)) < NEAR_DEG

    def within(self, place: complex, reach_m: float) -> list[int]:
        near = self._nearby.around(place, reach_m)
        return [slot for slot in near if abs(self._points[slot] - place) < reach_m]

    def nearest(self, place: complex, reach_m: float) -> int | None:
        near = self.within(place, reach_m)
        return min(near, key=lambda slot: abs(self._points[slot] - place), default=None)

    def step_at(self, slot: int) -> complex:
        """To its nearest neighbour; 0 if it has none."""
        place = self._points[slot]
        steps = [self._points[other] - place for other in self.within(place, MAX_MODULE_M)]
        return min(filter(None, steps), key=abs, default=0)

    def _sample(self) -> range:
        return range(0, len(self.places), 1 + len(self.places) // SAMPLED_MODULES)

    def _refined(self, line: complex) -> complex:
        """Whole lines give the direction better than neighbours with rounded coordinates do."""
        turned = self.places / line
        lengths = [complex(turned[at[-1]] - turned[at[0]]) for at in lines_of(turned)]
        return line * cmath.exp(1j * cmath.phase(sum(lengths)))

    def _places(self, item: Item) -> np.ndarray:
        """(rows, columns) centres of an item's modules, in no particular direction."""
        points = np.array([self.plane.to_metres(Position(lat, lon)) for lon, lat in item.points])
        rows, columns = item.rows or 1, item.columns or 1
        if len(points) == 1:
            if rows * columns > 1 and not item.position:  # else they are a module's cells
                raise TableError(
                    f"{item.where}: a table needs an outline or two ends, not one point"
                )
            return np.array([[complex(*points[0])]])
        if len(points) == 2:
            if rows > 1 and not item.width_m:
                raise TableError(f"{item.where}: a table of {rows} rows needs its width_m")
            start, end = (complex(*point) for point in points)
            middle, along = (start + end) / 2, end - start
            across = 1j * along / (abs(along) or 1) * (item.width_m or MIN_MODULE_M)
        else:
            box = cv2.boxPoints(cv2.minAreaRect((points - points[0]).astype(np.float32)))
            corners = [complex(*corner) for corner in box.astype(float) + points[0]]
            middle = sum(corners) / 4
            sides = sorted((corners[1] - corners[0], corners[2] - corners[1]), key=abs)
            across, along = sides
            # A short table is deeper than it is long.
            if _misshape(across, along, rows, columns) > _misshape(along, across, rows, columns):
                across, along = along, across
        if max(abs(along) / columns, abs(across) / rows) > MAX_MODULE_M:
            raise TableError(
                f"{item.where}: {item.label} is {abs(along):.1f} m by {abs(across):.1f} m, too "
                f"large for {rows} by {columns} modules; give a table's `rows` and `columns`"
            )
        down, right = ((np.arange(count) + 0.5) / count - 0.5 for count in (rows, columns))
        return middle + down[:, None] * across + right * along

    def _addresses(self, items: list[Item], grids: list[np.ndarray]) -> list[Address]:
        labels, numbers = [], []
        for item, grid in zip(items, grids, strict=True):
            counted = self.counting(grid)
            rows = np.argsort(np.argsort(counted[:, 0].imag))
            columns = np.argsort(np.argsort(counted[0].real))
            for row in rows:
                tier = f"-{row + 1}" * (len(rows) > 1)
                labels += [f"{item.label}{tier}" + f"-{n + 1}" * (grid.size > 1) for n in columns]
            numbers += [(item.row, item.position) if grid.size == 1 else (None, None)] * grid.size
        if not all(row and position for row, position in numbers):
            for row, line in enumerate(lines_of(self.counting(self.places)), 1):
                for position, slot in enumerate(line, 1):
                    numbers[slot] = (row, position)
        seen: set[str] = set()
        for label in labels:
            if label in seen:
                raise TableError(f"{self.path}: two modules have the label {label!r}")
            seen.add(label)
        return [Address(*at, label, "plan") for at, label in zip(numbers, labels, strict=True)]


def _misshape(across: complex, along: complex, rows: int, columns: int) -> float:
    """How far the places of such a table are from a module's shape, about 2 to 1 either way."""
    aspect = max(abs(across), 1e-3) / rows / (max(abs(along), 1e-3) / columns)
    return max(abs(abs(np.log(aspect)) - np.log(1.85)) - 0.25, 0)
