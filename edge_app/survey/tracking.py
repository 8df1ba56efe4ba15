"""Follows modules through consecutive frames, so that each is counted once.

In doubt a module is counted twice: joining two would lose a result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_app.position.ground import project
from edge_app.survey.fingerprint import OTHER_LIKENESS, Likeness
from edge_app.survey.motion import Motion, Step, find_motion
from edge_app.survey.shot import Shot, Sighting, outline_of, overlap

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

    def __init__(self, shot: Shot, sighting: Sighting) -> None:
        self.first_frame, self.first_index = shot.frame, sighting.index
        self.last_frame = -1
        self.views = 0
        self.frames_unseen = 0
        self.was_recognised = False
        self.lay_on_another = False
        self.reference = sighting
        """The latest view of the trusted kind, moved to where it lies in the latest frame."""
        self._votes: Counter[Kind] = Counter()
        self._sharpest: dict[Kind, tuple[Shot, Sighting]] = {}
        self._centres_m: dict[Kind, np.ndarray] = {}
        self.add(shot, sighting)

    def add(self, shot: Shot, sighting: Sighting) -> None:
        self.views += shot.frame != self.last_frame
        self.last_frame, self.frames_unseen = shot.frame, 0
        kind = _kind(sighting)
        self._votes[kind] += 1
        if kind not in self._sharpest or sighting.sharpness > self._sharpest[kind][1].sharpness:
            self._sharpest[kind] = shot, sighting
        if sighting.ground_m is not None:
            counted = np.append(sighting.ground_m.mean(axis=0), 1)
            self._centres_m[kind] = self._centres_m.get(kind, 0) + counted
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

    def best(self) -> tuple[Shot, Sighting]:
        return self._sharpest[self.kind]

    def ground_m(self) -> np.ndarray | None:
        """The best view's outline, centred where all complete views agree."""
        best = self.best()[1]
        if best.ground_m is None or not best.complete:
            return best.ground_m
        east, north, count = self._centres_m[self.kind]
        return best.ground_m - best.ground_m.mean(axis=0) + [east / count, north / count]

    def overlap(self, sighting: Sighting) -> float:
        return overlap(outline_of(self.reference.cell_corners), outline_of(sighting.cell_corners))

    def likeness(self, sighting: Sighting) -> Likeness:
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
        is_within = other.first_frame <= self.first_frame and self.last_frame <= other.last_frame
        if is_within or (not complete and self.views == 1):
            return True
        likeness = other.likeness(self.reference)
        return likeness.is_same if self.kind == other.kind else not likeness.is_other


def _kind(sighting: Sighting) -> Kind:
    return sighting.complete, sighting.cell_corners.shape[0] * sighting.cell_corners.shape[1]


class Tracker:
    """Takes frames in order, and hands each module to `on_finished` once it has gone by."""

    def __init__(self, on_finished: Callable[[Track], None]) -> None:
        self._on_finished = on_finished
        self._tracks: list[Track] = []
        self._last: Shot | None = None
        self._velocity_px_s: np.ndarray | None = None

    def add(self, shot: Shot) -> bool:
        """Whether the frame is seen to overlap the last one that held a module."""
        if not shot.sightings:
            return False
        step = Step(self._last, shot, self._velocity_px_s) if self._last else None
        self._last = shot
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
            self._tracks = [Track(shot, sighting) for sighting in shot.sightings]
        return motion is not None

    def finish(self) -> None:
        self._end(self._tracks)
        self._velocity_px_s = None

    def _end(self, tracks: list[Track]) -> None:
        for track in sorted(tracks, key=lambda track: track.kind):  # pieces before their wholes
            self._tracks.remove(track)
            is_misreading = track.is_glimpse and track.lay_on_another
            if not (is_misreading or any(map(track.is_piece_of, self._tracks))):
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
        for sighting in sorted(shot.sightings, key=_kind, reverse=True):
            fits = [_fit(track, sighting, step, motion) for track in earlier]
            if not any(fits):
                self._tracks.append(Track(shot, sighting))
                continue
            track = earlier[int(np.argmax(fits))]
            track.add(shot, sighting)
            if sighting.complete:
                earlier.remove(track)


def _fit(track: Track, sighting: Sighting, step: Step, motion: Motion | None) -> float:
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
    if likeness.has_changed_cell and are_whole and not step.is_continuous:
        return 0
    return (
        shared + likeness.is_same + track.reference.complete / 2 + track.views / (1 + track.views)
    )
