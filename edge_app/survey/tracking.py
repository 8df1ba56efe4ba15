"""Follows modules through consecutive frames, so that each is counted once.

In doubt a module is counted twice: joining two would lose a result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from edge_app.survey.ground import project
from edge_app.survey.motion import Motion, Step, find_motion
from edge_app.survey.shot import Shot, Sighting, outline_of, overlap

SAME_PLACE_OVERLAP = 0.5
MAX_FRAMES_UNSEEN = 8


class Track:
    """The views of one module."""

    def __init__(self, shot: Shot, sighting: Sighting) -> None:
        self.first_frame = self.last_frame = shot.frame
        self.first_index = sighting.index
        self.views = 0
        self.frames_unseen = 0
        self.reference = sighting
        """The latest view, complete if any was, moved to where it lies in the latest frame."""
        self._votes: Counter[int] = Counter()
        self._best: dict[tuple[bool, int], tuple[Shot, Sighting]] = {}
        self._centres_m: dict[int, np.ndarray] = {}
        self.add(shot, sighting)

    def add(self, shot: Shot, sighting: Sighting) -> None:
        self.views += 1
        self.last_frame, self.frames_unseen = shot.frame, 0
        if sighting.complete or not self.reference.complete:
            self.reference = sighting
        cells = _cell_count(sighting)
        held = self._best.get((sighting.complete, cells))
        if held is None or sighting.sharpness > held[1].sharpness:
            self._best[sighting.complete, cells] = shot, sighting
        if sighting.complete:
            self._votes[cells] += 1
            if sighting.ground_m is not None:
                counted = np.append(sighting.ground_m.mean(axis=0), 1)
                self._centres_m[cells] = self._centres_m.get(cells, 0) + counted

    def best(self) -> tuple[Shot, Sighting]:
        """The sharpest complete view of the layout seen most often; else the largest part."""
        if not self._votes:
            return self._best[max(self._best)]
        return self._best[True, max(self._votes, key=lambda cells: (self._votes[cells], cells))]

    def ground_m(self) -> np.ndarray | None:
        """The best view's outline, centred where all complete views agree."""
        best = self.best()[1]
        if best.ground_m is None or not best.complete:
            return best.ground_m
        east, north, count = self._centres_m[_cell_count(best)]
        return best.ground_m - best.ground_m.mean(axis=0) + [east / count, north / count]

    def overlap(self, sighting: Sighting) -> float:
        return overlap(outline_of(self.reference.cell_corners), outline_of(sighting.cell_corners))


def _cell_count(sighting: Sighting) -> int:
    return sighting.cell_corners.shape[0] * sighting.cell_corners.shape[1]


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
        else:
            self.finish()
            self._tracks = [Track(shot, sighting) for sighting in shot.sightings]
        return motion is not None

    def finish(self) -> None:
        for track in self._tracks:
            self._on_finished(track)
        self._tracks, self._velocity_px_s = [], None

    def _move(self, step: Step, motion: Motion | None) -> None:
        matrix = motion.matrix if motion else step.expected
        size = np.array(step.after.size_px)
        for track in list(self._tracks):
            corners = project(matrix, track.reference.cell_corners)
            track.reference = replace(track.reference, cell_corners=corners)
            track.frames_unseen += 1
            outline = outline_of(corners)
            has_left = (outline.min(axis=0) > size).any() or (outline.max(axis=0) < 0).any()
            if has_left or track.frames_unseen > MAX_FRAMES_UNSEEN:
                self._tracks.remove(track)
                self._on_finished(track)
        if not step.is_continuous or step.seconds <= 0:
            self._velocity_px_s = None
        elif motion:
            velocity = (project(matrix, size / 2) - size / 2) / step.seconds
            known = self._velocity_px_s
            self._velocity_px_s = velocity if known is None else (known + velocity) / 2

    def _join(self, step: Step, motion: Motion | None) -> None:
        shot, earlier = step.after, list(self._tracks)
        for sighting in sorted(shot.sightings, key=lambda sighting: not sighting.complete):
            fits = [(_fit(track, sighting, step, motion), track) for track in earlier]
            fitting = [track for fit, track in sorted(fits, key=lambda pair: -pair[0]) if fit > 0]
            if not fitting:
                self._tracks.append(Track(shot, sighting))
                continue
            fitting[0].add(shot, sighting)
            if not sighting.complete:
                continue
            earlier.remove(fitting[0])
            for part in fitting[1:]:
                if not part.reference.complete:  # a piece of the module that is now whole
                    earlier.remove(part)
                    self._tracks.remove(part)


def _fit(track: Track, sighting: Sighting, step: Step, motion: Motion | None) -> float:
    """How well a view suits a track; 0 where it is of another module."""
    shared = track.overlap(sighting)
    if shared < SAME_PLACE_OVERLAP:
        return 0
    likeness = track.reference.fingerprint.best_likeness(sighting.fingerprint)
    are_whole = sighting.complete and track.reference.complete
    # The grid of a part may be wrong, and its grain with it; a known motion is trusted more.
    if likeness.is_other and (are_whole or motion is None):
        return 0
    if likeness.has_changed_cell and are_whole and not step.is_continuous:
        return 0
    return shared + likeness.is_same + track.reference.complete / 2
