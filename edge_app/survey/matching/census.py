"""Gathers the views of each block into modules, by their place and their grain.

Views of the survey's usual layout come first and found the modules. Each frame's are given to the
modules so far by the Hungarian method. Every view ends in exactly one module, and so no failure
is lost.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from statistics import median_low

import numpy as np
from scipy.optimize import linear_sum_assignment

from edge_app.survey.matching.matcher import SAME_PLACE, UNLIKE, Matcher, are_wholes
from edge_app.survey.matching.rectify import CELL_SIZE_SLACK
from edge_app.survey.nearby import Nearby
from edge_app.survey.solving.blocks import Blocks
from edge_app.survey.views import WIDTH_CELLS, CountedModule, Laid, Pose, View

PIECE_OVERLAP = 0.3
"""From which a part, or a view of another layout, is a piece or a misreading of a module."""
REACH_CELLS = 2 * WIDTH_CELLS


def count_modules(views: Sequence[View], blocks: Blocks, matcher: Matcher) -> list[CountedModule]:
    """In the order in which they were first seen."""
    layouts = Counter(view.cells for view in views if view.complete)

    def rank(view: View) -> tuple[bool, int, int, int]:
        return not view.complete, -layouts[view.cells] * view.complete, -view.cells, view.frame

    nearby: dict[int, Nearby[list[Laid]]] = defaultdict(lambda: Nearby(REACH_CELLS))
    modules: list[tuple[int, list[Laid]]] = []
    for (*_, frame), group in groupby(sorted(views, key=rank), key=rank):
        block, new = blocks.of[frame], [Laid(view, blocks.poses[frame]) for view in group]
        around = (nearby[block].around(laid.box.centre, REACH_CELLS) for laid in new)
        known = list({id(module): module for each in around for module in each}.values())
        gains = np.array([[_gain(module, laid, matcher) for module in known] for laid in new])
        chosen = dict(zip(*linear_sum_assignment(gains, maximize=True), strict=True))
        for at, laid in enumerate(new):
            # A module has one whole view in a frame, but may have several pieces.
            pieces = [
                n for n, module in enumerate(known) if not are_wholes(module[0].view, laid.view)
            ]
            options = [n for n in (chosen.get(at), *pieces) if n is not None and gains[at, n] > 0]
            if options:
                known[options[0]].append(laid)
            else:
                modules.append((block, [laid]))
                nearby[block].add(laid.box.centre, modules[-1][1])
    counted = (_counted(block, seen) for block, seen in modules)
    return sorted(counted, key=lambda module: module.first_seen)


def _gain(module: list[Laid], new: Laid, matcher: Matcher) -> float:
    """How well a view suits a module; 0 where it is of another."""
    overlap = module[0].box.overlap(new.box)
    if not are_wholes(module[0].view, new.view):
        return overlap if overlap > PIECE_OVERLAP else 0
    if overlap < SAME_PLACE:
        return 0
    odds = max((fit.log_odds for fit in matcher.fits(module[-1], new)), default=0)
    return overlap + odds - UNLIKE if odds > UNLIKE else 0


def _counted(block: int, seen: list[Laid]) -> CountedModule:
    """Its views vote on its layout, since any one grid may be wrong."""
    votes = Counter(laid.view.cells for laid in seen if laid.view.complete)
    # A module that the frame cuts can seem whole, but then larger views of it outnumber those.
    credible = (n for n in votes if votes[n] >= sum(laid.view.cells > n for laid in seen))
    if cells := next(credible, None):
        kind = [laid for laid in seen if laid.view.complete and laid.view.cells == cells]
        kind = _of_usual_size(kind)
        judged = _averaged(max(kind, key=lambda laid: laid.view.sharpness), kind)
    else:
        judged = max(seen, key=lambda laid: (laid.view.cells, laid.view.sharpness))
    keys = {laid.view: (laid.view.frame, laid.view.index) for laid in seen}
    failures = sorted(key for view, key in keys.items() if view.complete and view.has_failed)
    frames = len({view.frame for view in keys})
    return CountedModule(judged, block, frames, min(keys.values()), tuple(failures))


def _of_usual_size(wholes: list[Laid]) -> list[Laid]:
    """A grid stretched over a neighbour can have the right number of cells, but not the size."""
    areas = [laid.box.width * laid.box.height for laid in wholes]
    usual = median_low(areas)
    ratios = (math.sqrt(area / usual) for area in areas)
    return [w for w, ratio in zip(wholes, ratios, strict=True) if abs(ratio - 1) < CELL_SIZE_SLACK]


def _averaged(best: Laid, wholes: list[Laid]) -> Laid:
    """The best view, with what all of them say of its place and its surround."""
    centre = complex(np.mean([laid.box.centre for laid in wholes]))
    pose, view = Pose(0, centre - best.box.centre).after(best.pose), best.view
    if view.surround is not None:
        turned = (
            np.rot90(laid.view.surround, laid.pose.turns - best.pose.turns)
            for laid in wholes
            if laid.view.surround is not None
        )
        surrounds = np.array([s for s in turned if s.shape == view.surround.shape], np.float32)
        counts = np.isfinite(surrounds).sum(axis=0)
        view = replace(view, surround=np.nansum(surrounds, 0) / np.where(counts, counts, np.nan))
    return Laid(view, pose)
