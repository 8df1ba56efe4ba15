"""Links each frame to those just before it: visual odometry over the modules' cells.

A row repeats, so outlines fit at many shifts. Each shift is scored by its prior and by the grain.
In doubt no link is made, and a module is counted twice: joining two would lose a result.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from itertools import product

import numpy as np

from edge_app.results.identity.odds import SURE
from edge_app.survey.matching.guesses import SCALE_ERROR, Guess, by_fixes, log_prior, winner
from edge_app.survey.matching.matcher import UNLIKE, Matcher, Overlay, Pairing
from edge_app.survey.matching.rectify import (
    cell_axes,
    picture_right,
    steadied,
    views_in,
    waypoint_of,
)
from edge_app.survey.shot import SurveyShot
from edge_app.survey.views import (
    TYPICAL_CELL_M,
    WIDTH_CELLS,
    Box,
    Laid,
    Link,
    Pose,
    View,
    Waypoint,
    quarter_turns,
)

MAX_VIDEO_GAP_S, MAX_STILL_GAP_S = 2.0, 30.0
UNTIMED_STILL_S, UNTIMED_VIDEO_S = 2.0, 300.0
"""Taken to lie between two files that have no clock."""
MAX_FRAMES_UNSEEN = 8
SHAKE_CELLS, ROAM_CELLS = 1.5, 12.0
"""Spreads of the move between two frames of a video, and between two stills."""
SWERVE_RATE = 0.2
"""How often a camera stops or changes course, against holding it."""
LOST_BY_FIX, LOST_IN_VIDEO = 0.05, 0.005
"""How often a frame shares no view with the last, although the fixes or the time say it should."""
MARGIN = 2.0
"""The log odds that a link needs."""
TRIPOD_CELLS = 0.02


class Follower:
    """Takes the frames in order, and collects their views, waypoints and links."""

    def __init__(self, matcher: Matcher, error_m: float) -> None:
        self.views: list[View] = []
        self.waypoints: dict[int, Waypoint] = {}
        self.links: list[Link] = []
        self.guessed: list[Link] = []
        """Between frames of a video that no picture links, by the camera's speed."""
        self._matcher, self._error_m = matcher, error_m
        self._last: SurveyShot | None = None
        self._axes: list[np.ndarray] = []
        self._known: list[tuple[Laid, int]] = []
        """Recent views in the last frame's plane, each with the frames since it was seen."""
        self._velocity: complex | None = None
        """Cells per second in that plane."""

    def add(self, shot: SurveyShot) -> bool:
        """Returns whether the frame is seen to overlap the last one that held a module."""
        if not shot.sightings:
            return False
        last, self._last = self._last, shot
        before = last and self.waypoints[last.frame]
        if not (last and _are_related(last, shot)):
            self._axes, self._known, self._velocity = [], [], None
        self._axes = [*self._axes[-2:], cell_axes(shot)]
        axes = steadied(self._axes)
        time_s = _time_s(last, before.time_s if before else 0, shot)
        self.waypoints[shot.frame] = here = waypoint_of(shot, axes, time_s)
        views = views_in(shot, axes)
        self.views += views
        overlay = None
        if last and before and self._known:
            # Grids count from another corner once the camera has yawed past 45 degrees.
            turns = quarter_turns(picture_right(self._axes[-2]) / picture_right(self._axes[-1]))
            is_video = _are_continuous(last, shot)
            if before.axes and here.axes and not is_video:
                turns = quarter_turns(here.axes / before.axes)
            overlay = self._link(before, here, views, turns, is_video, shot.clock_s is not None)
        self._remember(views, overlay.pairings if overlay else [], shot, axes)
        return overlay is not None

    def _link(
        self,
        before: Waypoint,
        here: Waypoint,
        views: list[View],
        turns: int,
        is_video: bool,
        is_dated: bool,
    ) -> Overlay | None:
        """Also moves what is known into the new frame's plane."""
        guesses, log_odds_of_none = self._guesses(before, here, is_video)
        scores = {
            overlay: overlay.log_odds + log_prior(guesses, overlay.pose.shift)
            for overlay in self._overlays(views, turns)
            if is_video or _suits_stills(overlay, is_dated or here.fix_m is not None)
        }
        best, margin = winner(scores, log_odds_of_none)
        seconds = here.time_s - before.time_s
        # Stills with a fix get a second chance in `rejoin`, where more modules bear witness.
        if best and margin > (MARGIN if is_video or here.fix_m is None else SURE):
            pose = best.pose
            self.links += [pairing.link for pairing in best.pairings]
            latest = pose.shift / seconds if is_video and seconds > 0 else None
            if latest is not None and self._velocity is not None:
                latest = (latest + self._velocity) / 2
            self._velocity = latest
        elif is_video:
            best, guess = None, min(guesses, key=lambda guess: guess.spread)
            pose = Pose(turns, guess.shift)
            if self.guessed and self.guessed[-1].second == before.frame:
                self._velocity = None  # twice lost, the camera has hardly held its course
            self.guessed.append(Link(before.frame, here.frame, pose, guess.spread))
        else:
            self._known, self._velocity = [], None
            return None
        self._known = [(laid.moved(pose.inverse()), age + 1) for laid, age in self._known]
        self._velocity = self._velocity and self._velocity / 1j**turns
        return best

    def _guesses(
        self, before: Waypoint, here: Waypoint, is_video: bool
    ) -> tuple[list[Guess], float]:
        """The prior of the move, and the log of its share at which the frames do not overlap."""
        fixes = by_fixes(before, here, self._error_m)
        guesses = [guess for guess in fixes if guess.spread < WIDTH_CELLS]
        log_odds_of_none = math.log(LOST_IN_VIDEO if is_video else LOST_BY_FIX if guesses else 0.5)
        if is_video and (self._velocity is not None or not guesses):
            shift = (self._velocity or 0) * (here.time_s - before.time_s)
            guesses.append(Guess(shift, math.hypot(SHAKE_CELLS, SCALE_ERROR * abs(shift))))
            guesses.append(Guess(0, math.hypot(SHAKE_CELLS, abs(shift)), SWERVE_RATE))
        # Any move is possible, but hardly a short one where the fixes lie far apart.
        flown_m = abs(here.origin_m - before.origin_m) - abs(here.step_m) if fixes else 0
        anywhere = Guess(0, max(ROAM_CELLS, flown_m / TYPICAL_CELL_M), 2 * LOST_BY_FIX)
        return [*guesses, anywhere], log_odds_of_none

    def _overlays(self, views: list[View], turns: int) -> list[Overlay]:
        """One for each shift at which some pair of views fits."""
        known, new = [laid for laid, _ in self._known], [Laid(view) for view in views]
        turned = [laid.moved(Pose(turns)) for laid in new]
        twins = self._twin_rates(turned).__getitem__
        pairings = [
            Pairing(one, other, fit)
            for one in known
            for other in turned
            for fit in self._matcher.fits(one, other)
            if fit.log_odds > UNLIKE
        ]
        shifts: list[complex] = []
        for pairing in sorted(pairings, key=lambda each: (-each.fit.log_odds, -each.fit.cells)):
            if all(abs(pairing.correction - shift) > 0.5 for shift in shifts):
                shifts.append(pairing.correction)
        overlays = (self._matcher.overlay(known, new, Pose(turns, at), twins) for at in shifts)
        return [overlay for overlay in overlays if overlay.pairings]

    def _twin_rates(self, new: list[Laid]) -> dict[View, float]:
        """For each view, the share of the other frame's that it matches besides its own module."""
        last = [laid for laid, age in self._known if age == 0]
        alike = [pair for pair in product(last, new) if self._matcher.are_alike(*pair)]
        matches = Counter(laid.view for pair in alike for laid in pair)
        rates: dict[View, float] = {}
        for side, others in ((last, new), (new, last)):
            rates |= {
                laid.view: (matches[laid.view] - 1) / max(len(others) - 1, 1) for laid in side
            }
        usual = float(np.median([*rates.values()]))
        return defaultdict(float, {view: max(rate, usual) for view, rate in rates.items()})

    def _remember(
        self, views: list[View], pairings: list[Pairing], shot: SurveyShot, axes: np.ndarray
    ) -> None:
        """A view takes the place of its module's last one; other views stay while in the frame."""
        frame = Box(0, *np.abs(axes) @ shot.size_px)
        replaced = {pairing.known.view for pairing in pairings}
        self._known = [
            (laid, age)
            for laid, age in self._known
            if laid.view not in replaced and age <= MAX_FRAMES_UNSEEN and laid.box.overlap(frame)
        ]
        self._known += [(Laid(view), 0) for view in views]


def _suits_stills(overlay: Overlay, is_noted: bool) -> bool:
    """Stills from one spot may be of a bench, where each is an inspection of its own."""
    moved = abs(overlay.pose.shift)
    if moved < WIDTH_CELLS / 2 and any(each.fit.has_changed for each in overlay.pairings):
        return False
    return is_noted or moved > TRIPOD_CELLS


def _are_continuous(last: SurveyShot, shot: SurveyShot) -> bool:
    is_one_video = shot.video is not None and shot.video == last.video
    return is_one_video and shot.video_time_s - last.video_time_s <= MAX_VIDEO_GAP_S


def _are_related(last: SurveyShot, shot: SurveyShot) -> bool:
    if last.size_px != shot.size_px or last.serial != shot.serial:
        return False
    if last.clock_s is None or shot.clock_s is None:
        return last.folder == shot.folder
    return abs(shot.clock_s - last.clock_s) <= MAX_STILL_GAP_S


def _time_s(last: SurveyShot | None, last_s: float, shot: SurveyShot) -> float:
    if last and shot.video and last.video == shot.video:
        return last_s + shot.video_time_s - last.video_time_s
    if shot.clock_s is not None:
        return shot.clock_s
    return last_s + (UNTIMED_VIDEO_S if shot.video else UNTIMED_STILL_S)
