"""From the views in a survey's frames to its modules, each once and in its place."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Container
from dataclasses import replace

from edge_app.survey.census import Census
from edge_app.survey.layout import PlantLayout
from edge_app.survey.locate import Locator
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import SurveyShot
from edge_app.survey.tracking import Tracker


class Association:
    """Takes the frames in order. `scratch` holds what would not fit in memory."""

    def __init__(self, scratch: sqlite3.Connection, position_error_m: float) -> None:
        self._census, self._error_m = Census(scratch), position_error_m
        self._tracker = Tracker(self._census.add, self._census.add_waypoint)
        self._sources: dict[int, str] = {}

    def add(self, shot: SurveyShot, ruled: Container[int] = ()) -> bool:
        """Returns whether the frame overlaps the last one that held a module.

        `ruled` holds the indices of the views that a person has ruled on.
        """
        views = (replace(v, sharpness=math.inf) if v.index in ruled else v for v in shot.sightings)
        shot = replace(shot, sightings=tuple(views))
        self._sources[shot.frame] = shot.source
        return self._tracker.add(shot)

    def lay_out(self, locator: Locator, plan: Plan | None) -> PlantLayout:
        self._tracker.finish()
        return PlantLayout(self._census.settle(), locator.plane, plan, self._error_m, self._sources)
