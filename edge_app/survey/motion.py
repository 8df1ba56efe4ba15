"""How the scene moved between two frames.

A row of modules repeats, so its outlines fit many shifts. The right one is that at which most
modules are known again; where they are plain or alike, it is the nearest to the expected.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge_app.sources.position.ground import project, signed_angle_deg
from edge_app.survey.fingerprint import SAME_EVIDENCE, ViewLikeness
from edge_app.survey.shot import ModuleInShot, SurveyShot, as_complex, outline_of, sides_of, slope
from edge_app.survey.surround import have_other_neighbours

MAX_VIDEO_GAP_S = 2.0
MAX_STILL_GAP_S = 30.0
MAX_ZOOM = 1.3
TYPICAL_CELL_M = 0.17
# Misses are in widths of a module: the neighbour is at least one away.
MIN_WIDTH_CELLS = 2
PLAIN_MISS = 0.5
STILL_MISS = 0.8
AGREEING_MISS = 0.3
PROVEN_MISS, UNTRIED_MISS, TRUSTED_MISS = 0.15, 0.25, 0.3
MOVED_MISS = 0.25
AGREEMENT = 0.5
FIX_JUMP_M = 4.0
MAX_UNSEEN = 0.5
MAX_TURN_DEG = 45
MISS_COST = 0.35
STANDING_STILL_CELLS = 0.02


@dataclass(frozen=True, eq=False)
class Motion:
    matrix: np.ndarray
    """3x3, from the earlier frame's pixels to the later one's."""
    pivot: np.ndarray
    """The middle of what both frames show, in the later one."""
    width_px: float
    is_certain: bool
    """Whether the grain bears it out."""
    is_flown: bool
    """Whether the camera is passing over a plant, where no cell changes between two frames."""

    def miss(self, guess: np.ndarray) -> float:
        start = project(np.linalg.inv(self.matrix), self.pivot)
        return float(np.linalg.norm(project(guess, start) - self.pivot)) / self.width_px


@dataclass(frozen=True, eq=False)
class Step:
    """From one frame with modules in it to the next."""

    before: SurveyShot
    after: SurveyShot
    velocity_px_s: np.ndarray | None
    position_miss: float = UNTRIED_MISS
    """How far fix, heading, height and lens have lately been from what the pictures showed."""

    @property
    def seconds(self) -> float:
        return self.after.video_time_s - self.before.video_time_s

    @property
    def is_continuous(self) -> bool:
        is_one_video = self.after.video is not None and self.after.video == self.before.video
        return is_one_video and self.seconds <= MAX_VIDEO_GAP_S

    @property
    def is_related(self) -> bool:
        if self.before.size_px != self.after.size_px or self.before.serial != self.after.serial:
            return False
        if abs(self._turn_deg) > MAX_TURN_DEG and not self.is_continuous:
            return False
        if self.before.clock_s is None or self.after.clock_s is None:
            return self.before.folder == self.after.folder
        return abs(self.after.clock_s - self.before.clock_s) <= MAX_STILL_GAP_S

    @property
    def _turn_deg(self) -> float:
        first, second = self.before.heading_deg, self.after.heading_deg
        return 0 if first is None or second is None else signed_angle_deg(second - first)

    @cached_property
    def as_noted(self) -> np.ndarray | None:
        before, after = self.before, self.after
        if before.to_ground is None or after.to_ground is None or not after.has_fine_fix:
            return None
        return np.linalg.inv(after.to_ground) @ before.to_ground

    @property
    def by_position(self) -> np.ndarray | None:
        return self.as_noted if self.position_miss < TRUSTED_MISS else None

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

    pair: tuple[ModuleInShot, ModuleInShot]
    corners: tuple[np.ndarray, np.ndarray]
    matrix: np.ndarray
    likeness: ViewLikeness
    start: np.ndarray
    end: np.ndarray
    cell_px: float
    width_px: float

    @property
    def merit(self) -> tuple[bool, float]:
        """A larger view gives the better fit."""
        return self.likeness.is_same, len(self.corners[0]) * (1 + max(self.likeness.value, 0))

    @property
    def is_telling(self) -> bool:
        """A part's cells may be miscounted, which makes it unlike its own module."""
        return all(view.complete for view in self.pair)

    def miss(self, expected: np.ndarray) -> float:
        return float(np.linalg.norm(project(expected, self.start) - self.end)) / self.width_px


@dataclass(frozen=True, eq=False)
class _Shift:
    """The matches that agree on one motion, the best first."""

    matches: list[_Match]
    unseen: float
    """How many modules' worth one frame shows where the other would then show nothing."""
    is_denied: bool
    """Whether it lays some view cell on cell on one that differs, be it only a part."""

    @cached_property
    def same(self) -> list[_Match]:
        return [match for match in self.matches if match.likeness.is_same]

    @cached_property
    def others(self) -> int:
        return sum(match.likeness.is_other and match.is_telling for match in self.matches)

    @property
    def may_be_chance(self) -> bool:
        """Whether it rests on one module, which may be a twin or hardly seen."""
        return self.support < 2 and (
            self.is_denied
            or self.unseen > MAX_UNSEEN
            or have_other_neighbours(*(view.surround for view in self.matches[0].pair))
        )

    @cached_property
    def support(self) -> float:
        """Modules that are known again. The mere edges of several may count for as much."""
        edges = [match.likeness.evidence for match in self.matches if match.likeness.evidence]
        if self.same or self.others or len(edges) < 2:
            return len(self.same)
        return 2 * (sum(edges) / math.sqrt(len(edges)) > SAME_EVIDENCE + 1)


def find_motion(step: Step, known: Sequence[ModuleInShot]) -> Motion | None:
    """`known` are the modules so far, as they lie in the earlier frame."""
    matches = list(_matches(known, step.after.sightings))
    guesses = [guess for guess in (step.by_position, step.by_velocity) if guess is not None]
    guesses = [step.expected, *guesses]  # the best guess counts twice
    # Among modules that are seen to differ, a likeness means more than any fix.
    pairs = {match.pair for match in matches if any(view.complete for view in match.pair)}
    do_differ = bool(pairs - {match.pair for match in matches if not match.likeness.is_other})

    def score(shift: _Shift) -> float:
        match = shift.matches[0]
        miss = float(np.mean([match.miss(guess) for guess in guesses]))
        agreement = shift.support - shift.others - shift.unseen if do_differ else 0
        # Bounded, so that clear grain outweighs a poor guess.
        cost = 2 * MISS_COST * miss / (1 + miss)
        return max(match.likeness.value, 0) + AGREEMENT * agreement - cost

    shifts = sorted(_shifts(matches, step), key=score, reverse=True)
    is_unique = do_differ or sum(shift.support > 0 for shift in shifts) == 1
    for shift in shifts:
        match = shift.matches[0]
        is_flown = (do_differ and shift.support > 1) or match.miss(np.eye(3)) > PLAIN_MISS
        if _is_plausible(shift, step, do_differ, is_flown) and (
            step.is_continuous or not shift.support or _suits_stills(shift, step, is_unique)
        ):
            sure = shift.same or (shift.matches if shift.support else [match])
            before, after = (np.concatenate([each.corners[at] for each in sure]) for at in (0, 1))
            matrix, pivot = _similarity(before, after), after.mean(axis=0)
            return Motion(matrix, pivot, match.width_px, shift.support > 0, is_flown)
    return None


def _shifts(matches: list[_Match], step: Step) -> Iterator[_Shift]:
    matches = sorted(matches, key=lambda match: match.merit, reverse=True)
    starts = np.array([match.start for match in matches])
    ends = np.array([match.end for match in matches])
    before, after = (
        np.array([outline_of(view.cell_corners) for view in shot.sightings])
        for shot in (step.before, step.after)
    )
    size_px = step.after.size_px
    is_used = np.zeros(len(matches), bool)
    for at, match in enumerate(matches):
        if is_used[at] or match.likeness.is_other:
            continue
        misses = np.linalg.norm(project(match.matrix, starts) - ends, axis=1)
        is_exact = misses < match.cell_px / 2
        is_used |= is_exact
        by_pair = {match.pair: match}
        for agreeing in np.flatnonzero(misses < AGREEING_MISS * match.width_px):
            by_pair.setdefault(matches[agreeing].pair, matches[agreeing])
        if not match.likeness.is_same and any(each.likeness.is_same for each in by_pair.values()):
            continue  # a poorer fit of a shift that was already given
        unseen_px = _unseen_px(project(match.matrix, before), after, size_px)
        unseen_px += _unseen_px(project(np.linalg.inv(match.matrix), after), before, size_px)
        is_denied = any(matches[each].likeness.is_other for each in np.flatnonzero(is_exact))
        yield _Shift(list(by_pair.values()), unseen_px / (2 * match.width_px**2), is_denied)


def _unseen_px(moved: np.ndarray, seen: np.ndarray, size_px: tuple[int, int]) -> float:
    """The area within a frame of those moved outlines on which nothing was seen."""
    low, high = (np.minimum(np.maximum(at, 0), size_px) for at in (moved.min(1), moved.max(1)))
    areas = (high - low).prod(axis=1)
    shared = np.minimum(high[:, None], seen.max(1)) - np.maximum(low[:, None], seen.min(1))
    return float(areas[np.maximum(shared, 0).prod(axis=2).sum(axis=1) < areas / 20].sum())


def _is_plausible(shift: _Shift, step: Step, do_differ: bool, is_flown: bool) -> bool:
    match = shift.matches[0]
    if do_differ and shift.others >= max(shift.support, 1):
        return False
    if match.likeness.has_changed_cell and not (step.is_continuous or (is_flown and shift.support)):
        return False
    has_guess = step.is_continuous or step.by_position is not None
    needs_a_second = match.likeness.is_slight and not match.is_telling
    is_known_again = shift.support > needs_a_second
    return is_known_again or (has_guess and match.miss(step.expected) < PLAIN_MISS)


def _suits_stills(shift: _Shift, step: Step, is_unique: bool) -> bool:
    """Whether a likeness is of one module seen again, and not of a twin elsewhere."""
    match, by_position = shift.matches[0], step.by_position
    if by_position is not None and match.miss(by_position) < STILL_MISS:
        return True
    if shift.may_be_chance:
        return False
    has_moved = match.miss(np.eye(3)) > MOVED_MISS
    outweighs_fix = is_unique and (
        shift.support > 1 or (has_moved and step.position_miss > PROVEN_MISS)
    )
    if by_position is not None and not outweighs_fix:
        return False
    shift_cells = float(np.linalg.norm(match.end - match.start)) / match.cell_px
    before, after = step.before, step.after
    if before.camera_m is not None and after.camera_m is not None:
        flown_m = float(np.linalg.norm(after.camera_m - before.camera_m))
        slack_m = STILL_MISS * match.width_px / match.cell_px * TYPICAL_CELL_M + abs(after.step_m)
        if outweighs_fix:
            slack_m += FIX_JUMP_M
        if abs(flown_m - shift_cells * TYPICAL_CELL_M) > slack_m:
            return False
        if after.has_fine_fix:
            return True
    # Undated stills from one spot come from a bench, where each is an inspection of its own.
    return after.clock_s is not None or shift_cells > STANDING_STILL_CELLS


def _matches(known: Sequence[ModuleInShot], seen: Sequence[ModuleInShot]) -> Iterator[_Match]:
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
                        (old, new),
                        (start, end),
                        matrix,
                        old.fingerprint.likeness(new.fingerprint, offset),
                        start.mean(axis=0),
                        end.mean(axis=0),
                        cell_px,
                        max(float(width_px), MIN_WIDTH_CELLS * cell_px),
                    )


def _similarity(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    source, target = as_complex(start), as_complex(end)
    turn = slope(source, target)
    shift = target.mean() - turn * source.mean()
    return np.array(
        [[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag], [0, 0, 1]]
    )
