"""From the views in a survey's frames to its modules, each once and in its place.

There are three stages over the plain data of `views`: `matching` links frames and gathers views
into modules, `solving` finds where each frame lies, and `plant` numbers the modules.
"""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import replace

from edge_app.sources.position.ground import LocalPlane
from edge_app.survey.block import Block, blocks_of
from edge_app.survey.layout import PlantLayout
from edge_app.survey.matching.census import count_modules
from edge_app.survey.matching.follow import Follower
from edge_app.survey.matching.matcher import Grains, Matcher
from edge_app.survey.matching.rejoin import Rejoiner
from edge_app.survey.plant.plan import Plan
from edge_app.survey.shot import SurveyShot
from edge_app.survey.solving.blocks import arrange
from edge_app.survey.solving.ground import Ground

REJOIN_ROUNDS = 3


class Association:
    """Takes the frames in order."""

    def __init__(self, grains: Grains, position_error_m: float) -> None:
        self._matcher, self._error_m = Matcher(grains), position_error_m
        self._follower = Follower(self._matcher, position_error_m)

    def add(self, shot: SurveyShot, ruled: Container[int] = ()) -> bool:
        """Returns whether the frame overlaps the last one that held a module.

        `ruled` holds the indices of the views that a person has ruled on. They are preferred.
        """
        views = (replace(v, sharpness=math.inf) if v.index in ruled else v for v in shot.sightings)
        return self._follower.add(replace(shot, sightings=tuple(views)))

    def settle(self) -> tuple[list[Block], Ground]:
        seen = self._follower
        links = sorted(seen.links, key=lambda link: link.error_cells)
        tried: set[tuple[int, int]] = set()
        for rounds_left in reversed(range(REJOIN_ROUNDS + 1)):
            arranged = arrange(seen.waypoints, links, seen.guessed)
            blocks = blocks_of(count_modules(seen.views, arranged, self._matcher))
            states = {(block.number, len(block.modules)) for block in blocks}
            grown = {number for number, _ in states - tried} if rounds_left else set()
            found = Rejoiner(blocks, seen.waypoints, self._matcher, self._error_m).links(grown)
            if not found:
                break
            links, tried = links + found, states
        return blocks, Ground(seen.waypoints, arranged, self._error_m)

    def lay_out(self, plane: LocalPlane | None, plan: Plan | None) -> PlantLayout:
        return PlantLayout(*self.settle(), plane, plan)
