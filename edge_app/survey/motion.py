"""How the scene moved between two frames.

A row of modules repeats, so its outlines fit many shifts. The cells' grain picks the right one;
where modules are plain or alike, the shift nearest to the expected one is taken.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge_app.position.ground import project
from edge_app.survey.fingerprint import Likeness
from edge_app.survey.shot import Shot, Sighting, outline_of, sides_of

MAX_VIDEO_GAP_S = 2.0
MAX_STILL_GAP_S = 30.0
MAX_ZOOM = 1.3
TYPICAL_CELL_M = 0.16
# Misses are in widths of a module: the neighbour is at least one away.
MIN_WIDTH_CELLS = 2
PLAIN_MISS = 0.5
STILL_MISS = 0.8
VIDEO_MISS = 1.5
MISS_COST = 0.35
STANDING_STILL_CELLS = 0.02


@dataclass(frozen=True, eq=False)
class Motion:
    matrix: np.ndarray
    """3x3, from the earlier frame's pixels to the later one's."""
    is_certain: bool
    """Whether the grain bears it out."""


@dataclass(frozen=True, eq=False)
class Step:
    """From one frame with modules in it to the next."""

    before: Shot
    after: Shot
    velocity_px_s: np.ndarray | None

    @property
    def seconds(self) -> float:
        return self.after.video_time_s - self.before.video_time_s

    @property
    def is_continuous(self) -> bool:
        is_one_video = self.after.video is not None and self.after.video == self.before.video
        return is_one_video and self.seconds <= MAX_VIDEO_GAP_S

    @property
    def is_related(self) -> bool:
        if self.before.size_px != self.after.size_px:
            return False
        if self.before.clock_s is None or self.after.clock_s is None:
            return self.before.folder == self.after.folder
        return abs(self.after.clock_s - self.before.clock_s) <= MAX_STILL_GAP_S

    @property
    def by_position(self) -> np.ndarray | None:
        if self.before.to_ground is None or self.after.to_ground is None:
            return None
        return np.linalg.inv(self.after.to_ground) @ self.before.to_ground

    @property
    def by_velocity(self) -> np.ndarray | None:
        if not self.is_continuous or self.velocity_px_s is None:
            return None
        matrix = np.eye(3)
        matrix[:2, 2] = self.velocity_px_s * self.seconds
        return matrix

    @property
    def expected(self) -> np.ndarray:
        guesses = (self.by_position, self.by_velocity, np.eye(3))
        return next(guess for guess in guesses if guess is not None)


@dataclass(frozen=True, eq=False)
class _Match:
    """The guess that some cells of the earlier frame are some cells of the later one."""

    matrix: np.ndarray
    likeness: Likeness
    start: np.ndarray
    end: np.ndarray
    cell_px: float
    width_px: float

    def miss(self, expected: np.ndarray) -> float:
        return float(np.linalg.norm(project(expected, self.start) - self.end)) / self.width_px


def find_motion(step: Step, known: Sequence[Sighting]) -> Motion | None:
    """`known` are the modules so far, as they lie in the earlier frame."""
    guesses = [guess for guess in (step.by_position, step.by_velocity) if guess is not None]
    guesses = [step.expected, *guesses]  # the best guess counts twice
    best, best_score = None, -np.inf
    for match in _matches(known, step.after.sightings):
        miss = float(np.mean([match.miss(guess) for guess in guesses]))
        # Bounded, so that clear grain outweighs a poor guess.
        cost = 2 * MISS_COST * miss / (1 + miss)
        score = max(match.likeness.value, 0) - cost
        if score > best_score and _is_plausible(match, step):
            best, best_score = match, score
    return Motion(best.matrix, best.likeness.is_same) if best else None


def _is_plausible(match: _Match, step: Step) -> bool:
    likeness, by_position = match.likeness, step.by_position
    if likeness.is_other or (likeness.has_changed_cell and not step.is_continuous):
        return False
    if not likeness.is_same:
        has_guess = step.is_continuous or by_position is not None
        return has_guess and match.miss(step.expected) < PLAIN_MISS
    if by_position is not None:
        return match.miss(by_position) < (VIDEO_MISS if step.is_continuous else STILL_MISS)
    if step.is_continuous:
        return True
    shift_cells = float(np.linalg.norm(match.end - match.start)) / match.cell_px
    before, after = step.before, step.after
    if before.camera_m is not None and after.camera_m is not None:
        flown_cells = float(np.linalg.norm(after.camera_m - before.camera_m)) / TYPICAL_CELL_M
        return abs(flown_cells - shift_cells) * match.cell_px / match.width_px < STILL_MISS
    # Undated stills from one spot come from a bench, where each is an inspection of its own.
    return after.clock_s is not None or shift_cells > STANDING_STILL_CELLS


def _matches(known: Sequence[Sighting], seen: Sequence[Sighting]) -> Iterator[_Match]:
    width_px = max(sides_of(outline_of(view.cell_corners)).min() for view in (*known, *seen))
    for new in seen:
        cell_px = float(sides_of(new.cell_corners[0, 0]).max())
        for old in known:
            for offset in old.fingerprint.offsets(new.fingerprint):
                in_old, in_new = old.fingerprint.shared(new.fingerprint, offset)
                start = old.cell_corners[in_old].reshape(-1, 2)
                end = new.cell_corners[in_new].reshape(-1, 2)
                matrix = _similarity(start, end)
                if 1 / MAX_ZOOM < np.hypot(*matrix[0, :2]) < MAX_ZOOM:
                    yield _Match(
                        matrix,
                        old.fingerprint.likeness(new.fingerprint, offset),
                        start.mean(axis=0),
                        end.mean(axis=0),
                        cell_px,
                        max(float(width_px), MIN_WIDTH_CELLS * cell_px),
                    )


def _similarity(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The shift, turn and zoom that fit best, by least squares on complex numbers."""
    source, target = start @ [1, 1j], end @ [1, 1j]
    centred = source - source.mean()
    turn = np.vdot(centred, target) / max(np.vdot(centred, centred).real, 1e-9)
    shift = target.mean() - turn * source.mean()
    return np.array(
        [[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]]
    )
