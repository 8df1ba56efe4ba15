"""The plain data that the stages of a survey's association hand to each other.

Points are complex numbers x + iy, with y up. Each frame has a plane of its own, which lies on the
rack: its origin is the picture's middle, its axes run along the cells, and its unit is a cell's
longer side. A block is the frames that pictures link together, in the plane of the first. Points on
the ground are metres east + i north. Turns and sides count quarters anticlockwise from the right.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

TYPICAL_CELL_M = 0.17
WIDTH_CELLS = 6
"""Of a usual module. A match that is wrong by one module is wrong by at least this."""
FRAME_SHARE = 1.04
"""From one module to the next, over the length of its cells."""
FINE_STEP_M = 0.5
"""Fixes that are rounded to less than this can tell one module from the next."""
SIDES = range(4)


class Pose(NamedTuple):
    """Takes points from one plane to another: a turn about the origin, then a shift."""

    turns: int = 0
    shift: complex = 0

    def __call__(self, point: complex) -> complex:
        return point * 1j**self.turns + self.shift

    def after(self, first: Pose) -> Pose:
        return Pose((self.turns + first.turns) % 4, self(first.shift))

    def inverse(self) -> Pose:
        return Pose(-self.turns % 4, -self.shift / 1j**self.turns)


class Box(NamedTuple):
    """An upright rectangle."""

    centre: complex
    width: float
    height: float

    def moved(self, pose: Pose) -> Box:
        sides = (self.height, self.width) if pose.turns % 2 else (self.width, self.height)
        return Box(pose(self.centre), *sides)

    def beside(self, side: int) -> Box:
        """The place of a neighbour."""
        step = FRAME_SHARE * (self.height if side % 2 else self.width) * 1j**side
        return Box(self.centre + step, self.width, self.height)

    def overlap(self, other: Box) -> float:
        """The share of the smaller box that lies within the other."""
        apart = self.centre - other.centre
        across = min(self.width, other.width, (self.width + other.width) / 2 - abs(apart.real))
        up = min(self.height, other.height, (self.height + other.height) / 2 - abs(apart.imag))
        if across <= 0 or up <= 0:
            return 0
        return across * up / min(self.width * self.height, other.width * other.height)

    @property
    def corners(self) -> np.ndarray:
        across, up = self.width / 2, 1j * self.height / 2
        return self.centre + np.array([up - across, up + across, across - up, -across - up])


@dataclass(frozen=True, eq=False, slots=True)
class Waypoint:
    """When a frame was taken, and what the drone noted of where."""

    frame: int
    source: str
    video: str | None
    serial: str | None
    time_s: float
    fix_m: complex | None = None
    """The camera's place."""
    step_m: complex = 0
    """What the fix is rounded to, on each axis."""
    origin_m: complex = 0
    """The place of the frame's origin if `is_projected`; else the camera's."""
    axes: complex | None = None
    """The turn and the metres per cell from the frame's plane to the ground, by the heading."""
    is_projected: bool = False
    """Whether height and lens are known as well."""

    @property
    def is_exact(self) -> bool:
        return self.is_projected and abs(self.step_m) < FINE_STEP_M


@dataclass(frozen=True, eq=False, slots=True)
class View:
    """One module in one frame."""

    frame: int
    index: int
    """Into the modules of the frame's record."""
    complete: bool
    has_failed: bool
    sharpness: float
    shape: tuple[int, int]
    box: Box
    surround: np.ndarray | None
    """Shape, box and surround lie as in the frame's plane."""
    cut_sides: tuple[int, ...] = ()
    """Those of a part at which the frame ends, so that its module may go on."""
    turns: int = 0
    """From the record's grid to there. Near 45 degrees, a frame's grids differ in this."""

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]


@dataclass(frozen=True, eq=False)
class Laid:
    """A view, with its frame laid into some other plane."""

    view: View
    pose: Pose = Pose()  # noqa: RUF009

    @cached_property
    def box(self) -> Box:
        return self.view.box.moved(self.pose)

    def moved(self, pose: Pose) -> Laid:
        return Laid(self.view, pose.after(self.pose))


class Link(NamedTuple):
    """What two pictures show: where the second frame lies in the plane of the first."""

    first: int
    second: int
    pose: Pose
    error_cells: float
    """Its standard deviation."""


@dataclass(frozen=True, eq=False)
class CountedModule:
    judged: Laid
    """The view that it is judged from, in its block, with the mean surround of its whole views."""
    block: int
    """The number of the block's first frame."""
    views: int
    first_seen: tuple[int, int]
    failures: tuple[tuple[int, int], ...]
    """(frame, index) of each whole view that failed."""

    @property
    def view(self) -> View:
        return self.judged.view

    @property
    def box(self) -> Box:
        return self.judged.box


def slope(source: np.ndarray, target: np.ndarray) -> complex:
    """The turn and zoom that best take some points to others, by least squares."""
    centred = source - source.mean()
    return complex(np.vdot(centred, target) / max(np.vdot(centred, centred).real, 1e-9))


def quarter_turns(direction: complex) -> int:
    """The nearest to a direction."""
    return round(float(np.angle(direction)) / (np.pi / 2)) % 4
