"""Follows modules through consecutive frames, so that each is counted once.

In doubt a module is counted twice: joining two would lose a result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_app.sources.position.ground import project
from edge_app.survey.fingerprint import OTHER_LIKENESS, ViewLikeness
from edge_app.survey.motion import UNTRIED_MISS, Motion, Step, find_motion
from edge_app.survey.odometer import Odometer, Waypoint, has_turned_over
from edge_app.survey.shot import Box, ModuleInShot, SurveyShot, outline_of, overlap

SAME_PLACE_OVERLAP = 0.5
PIECE_OVERLAP = 0.7
GLIMPSE_OVERLAP = 0.3
GLIMPSE_VIEWS = 2
MAX_FRAMES_UNSEEN = 8
BLURRED_BELOW = 0.6


Kind = tuple[bool, int]
"""Whether a view is complete, and how many cells it has."""


class Track:
    """The views of one module. They vote on its layout, since any one grid may be wrong."""

    def __init__(self, shot: SurveyShot, sighting: ModuleInShot, strip: int) -> None:
        self.strip = strip
        self.first_frame, self.first_index = shot.frame, sighting.index
        self.last_frame = -1
        self.views = 0
        self.failures: list[tuple[int, int]] = []
        self.frames_unseen = 0
        self.was_recognised = False
        self.lay_on_another = False
        self.reference = sighting
        """The latest view of the trusted kind, moved to where it lies in the latest frame."""
        self._votes: Counter[Kind] = Counter()
        self._sharpest: dict[Kind, tuple[SurveyShot, ModuleInShot]] = {}
        self._centres: dict[Kind, complex] = {}
        self._surrounds: dict[tuple[int, ...], np.ndarray] = {}
        self.add(shot, sighting)

    def add(self, shot: SurveyShot, sighting: ModuleInShot) -> None:
        self.views += shot.frame != self.last_frame
        self.last_frame, self.frames_unseen = shot.frame, 0
        if sighting.complete and sighting.has_failed:
            self.failures.append((shot.frame, sighting.index))
        kind = _kind(sighting)
        self._votes[kind] += 1
        if kind not in self._sharpest or sighting.sharpness > self._sharpest[kind][1].sharpness:
            self._sharpest[kind] = shot, sighting
        self._centres[kind] = self._centres.get(kind, 0) + sighting.box.centre
        if sighting.complete and sighting.surround is not None:
            known = np.isfinite(sighting.surround)
            counted = np.stack([np.where(known, sighting.surround, 0), known]).astype(np.float32)
            self._surrounds[known.shape] = self._surrounds.get(known.shape, 0) + counted
        if kind == self.kind:
            if sighting is not self.reference:
                self.was_recognised = self.likeness(sighting).is_same
            self.reference = sighting

    @property
    def kind(self) -> Kind:
        """The complete kind seen most often, unless more views were larger; else the largest."""

        def larger_views(cells: int) -> int:
            return sum(votes for (_, other), votes in self._votes.items() if other > cells)

        credible = [
            (votes, cells)
            for (complete, cells), votes in self._votes.items()
            if complete and votes >= larger_views(cells)
        ]
        if credible:
            return True, max(credible)[1]
        return max(self._votes, key=lambda kind: kind[1])

    @property
    def is_glimpse(self) -> bool:
        return self.views <= GLIMPSE_VIEWS and not self.kind[0]

    def best(self) -> tuple[SurveyShot, ModuleInShot]:
        return self._sharpest[self.kind]

    def box(self) -> Box:
        """The best view's, centred where all complete views agree."""
        box = self.best()[1].box
        mean = self._centres[self.kind] / self._votes[self.kind]
        return box._replace(centre=mean) if self.kind[0] else box

    def surround(self) -> np.ndarray:
        """The mean of its complete views."""
        shape = tuple(count + 2 for count in self.best()[1].fingerprint.shape)
        total, count = self._surrounds.get(shape, np.zeros((2, *shape), np.float32))
        return total / np.where(count, count, np.nan)

    def overlap(self, sighting: ModuleInShot) -> float:
        return overlap(outline_of(self.reference.cell_corners), outline_of(sighting.cell_corners))

    def likeness(self, sighting: ModuleInShot) -> ViewLikeness:
        return self.reference.fingerprint.best_likeness(sighting.fingerprint)

    def is_piece_of(self, other: Track) -> bool:
        """Whether this is a fragment or a misreading of another module, as blur brings about."""
        (complete, cells), (other_complete, other_cells) = self.kind, other.kind
        if complete:
            # A part that is only twice as large may be two modules taken for one.
            is_smaller = cells * (1 if other_complete else 3) <= other_cells
            is_lesser = is_smaller and self._votes[self.kind] <= other._votes[other.kind]
        else:
            is_lesser = other_complete or cells <= other_cells
        # One frame in the midst of the other's, whose motion could only be guessed at.
        is_glitch = other.first_frame < self.first_frame == self.last_frame < other.last_frame
        least_overlap = GLIMPSE_OVERLAP if is_glitch else PIECE_OVERLAP
        if not is_lesser or other.overlap(self.reference) < least_overlap:
            return False
        if self.kind == other.kind and complete and other.likeness(self.reference).is_other:
            return False
        is_within = other.first_frame <= self.first_frame and self.last_frame <= other.last_frame
        if is_within or (not complete and self.views == 1):
            return True
        likeness = other.likeness(self.reference)
        return likeness.is_same if self.kind == other.kind else not likeness.is_other


def _kind(sighting: ModuleInShot) -> Kind:
    return sighting.complete, sighting.cell_corners.shape[0] * sighting.cell_corners.shape[1]


class Tracker:
    """Takes frames in order, and hands each module to `on_finished` once it has gone by."""

    def __init__(
        self, on_finished: Callable[[Track], None], on_frame: Callable[[int, Waypoint], None]
    ) -> None:
        self._on_finished, self._on_frame = on_finished, on_frame
        self._tracks: list[Track] = []
        self._last: SurveyShot | None = None
        self._velocity_px_s: np.ndarray | None = None
        self._position_miss = UNTRIED_MISS
        self._odometer = Odometer()
        self._strip = 0

    def add(self, shot: SurveyShot) -> bool:
        """Whether the frame is seen to overlap the last one that held a module."""
        if not shot.sightings:
            return False
        step = (
            Step(self._last, shot, self._velocity_px_s, self._position_miss) if self._last else None
        )
        self._odometer.tick(self._last, shot)
        self._last = shot
        if step and has_turned_over(step.before, shot):
            step = None
        motion = None
        if step and step.is_related and self._tracks:
            motion = find_motion(step, [track.reference for track in self._tracks])
        if step and (motion or step.is_continuous):
            self._move(step, motion)
            self._join(step, motion)
            if step.is_continuous:
                self._mark_misreadings()
        else:
            self.finish()
            self._odometer.start(shot)
            self._strip = shot.frame
            self._tracks = [Track(shot, view, self._strip) for view in self._odometer.boxed(shot)]
        self._on_frame(self._strip, self._odometer.waypoint(shot))
        return motion is not None

    def finish(self) -> None:
        self._end(self._tracks)
        self._velocity_px_s = None

    def _end(self, tracks: list[Track]) -> None:
        for track in sorted(tracks, key=lambda track: track.kind):  # pieces before their wholes
            self._tracks.remove(track)
            is_misreading = track.is_glimpse and track.lay_on_another
            if whole := next(filter(track.is_piece_of, self._tracks), None):
                whole.failures += track.failures
            elif track.failures or not is_misreading:
                self._on_finished(track)

    def _mark_misreadings(self) -> None:
        """A wrong grid may span two modules or lie askew, and so outlast what it is a piece of."""
        followed = [track for track in self._tracks if track.views > GLIMPSE_VIEWS]
        for track in self._tracks:
            if track.is_glimpse and not track.lay_on_another:
                shares = (other.overlap(track.reference) for other in followed)
                track.lay_on_another = any(share >= GLIMPSE_OVERLAP for share in shares)

    def _move(self, step: Step, motion: Motion | None) -> None:
        matrix = motion.matrix if motion else step.expected
        self._odometer.move(step.after, matrix, motion)
        if motion and step.as_noted is not None:
            miss = min(motion.miss(step.as_noted), 1)
            self._position_miss += (miss - self._position_miss) / 3
        size = np.array(step.after.size_px)
        gone = []
        for track in self._tracks:
            corners = project(matrix, track.reference.cell_corners)
            track.reference = replace(track.reference, cell_corners=corners)
            track.frames_unseen += 1
            outline = outline_of(corners)
            has_left = (outline.min(axis=0) > size).any() or (outline.max(axis=0) < 0).any()
            if has_left or track.frames_unseen > MAX_FRAMES_UNSEEN:
                gone.append(track)
        self._end(gone)
        if not step.is_continuous or step.seconds <= 0:
            self._velocity_px_s = None
        elif motion:
            velocity = (project(matrix, size / 2) - size / 2) / step.seconds
            known = self._velocity_px_s
            self._velocity_px_s = velocity if known is None else (known + velocity) / 2

    def _join(self, step: Step, motion: Motion | None) -> None:
        shot, earlier = step.after, list(self._tracks)
        joined, new = [], []
        for sighting in sorted(self._odometer.boxed(shot), key=_kind, reverse=True):
            fits = [_fit(track, sighting, step, motion) for track in earlier]
            if not any(fits):
                new.append(Track(shot, sighting, shot.frame))
                continue
            joined.append(track := earlier[int(np.argmax(fits))])
            track.add(shot, sighting)
            if sighting.complete:
                earlier.remove(track)
        # Across frames that share no module the way is only guessed, so a new strip begins.
        self._strip = min(track.strip for track in joined or new)
        for track in (*joined, *new):
            track.strip = self._strip
        self._tracks += new


def _fit(track: Track, sighting: ModuleInShot, step: Step, motion: Motion | None) -> float:
    """How well a view suits a track; 0 where it is of another module."""
    shared = track.overlap(sighting)
    if shared < SAME_PLACE_OVERLAP:
        return 0
    likeness = track.likeness(sighting)
    are_whole = sighting.complete and _kind(sighting) == _kind(track.reference)
    # Any other grid may be wrong, and its grain with it; then a known motion is trusted more.
    if likeness.is_other and (are_whole or motion is None):
        return 0
    # Even a faint grain tells, if it was known again last time and this view is as sharp.
    is_as_sharp = sighting.sharpness > BLURRED_BELOW * track.reference.sharpness
    if are_whole and track.was_recognised and is_as_sharp and likeness.value < OTHER_LIKENESS:
        return 0
    can_change = not (step.is_continuous or (motion and motion.is_flown and likeness.is_same))
    if likeness.has_changed_cell and are_whole and can_change:
        return 0
    return (
        shared + likeness.is_same + track.reference.complete / 2 + track.views / (1 + track.views)
    )
