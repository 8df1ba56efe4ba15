"""Links blocks that show the same modules again, or stand edge to edge as a table's tiers do.

This is loop closure. Some modules of the smaller block are probes. Each is laid on, and beside, the
modules of larger blocks that its fix or its time puts within reach, and the modules around it say
by their grain and their edges whether that is right.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise

from edge_app.results.identity.odds import SURE
from edge_app.survey.block import Block
from edge_app.survey.matching.follow import ROAM_CELLS, SHAKE_CELLS
from edge_app.survey.matching.guesses import Guess, by_fixes, log_prior, winner
from edge_app.survey.matching.matcher import SAME_PLACE, UNLIKE, Matcher, Overlay, Pairing
from edge_app.survey.matching.rectify import CELL_SIZE_SLACK
from edge_app.survey.nearby import Nearby
from edge_app.survey.surround import is_lit, odds_of_neighbours
from edge_app.survey.views import (
    SIDES,
    WIDTH_CELLS,
    CountedModule,
    Laid,
    Link,
    Pose,
    Waypoint,
    quarter_turns,
)

REACH_M, REACH_FRAMES = 7.0, 12
RECENT_S, SPEED_CELLS_PER_S = 20.0, 3.0
"""Within a video, a camera is taken to stray so fast for so long."""
PROBE_STEP, WITNESSES = 6, 8
MAX_TRIED = 300
"""More modules do not fit within reach; a bench's stills may all have one position."""
LINK_ERROR_CELLS = 0.5


class Rejoiner:
    def __init__(
        self,
        blocks: Sequence[Block],
        waypoints: Mapping[int, Waypoint],
        matcher: Matcher,
        error_m: float,
    ) -> None:
        self._blocks = {block.number: block for block in blocks}
        self._waypoints, self._matcher, self._error_m = waypoints, matcher, error_m
        self._twin_rate = cache(self._twin_rate_of)
        self._open_sides = {
            module.judged: _open_sides(module, block)
            for block in blocks
            for module in block.modules
        }
        self._by_fix: Nearby[CountedModule] = Nearby(REACH_M)
        self._by_frame: Nearby[CountedModule] = Nearby(REACH_FRAMES)
        for module in (module for block in blocks for module in block.modules):
            self._by_frame.add(module.view.frame, module)
            if (fix_m := waypoints[module.view.frame].fix_m) is not None:
                self._by_fix.add(fix_m, module)

    def links(self, grown: Container[int]) -> list[Link]:
        """The surest first. Two blocks are tried only if one of them is among the `grown`."""
        found = []
        for block in self._blocks.values():
            for probe in _probes(block):
                near = defaultdict(list)
                for other in self._within_reach(probe):
                    if block.number in grown or other.block in grown:
                        near[other.block].append(other)
                for number, others in near.items():
                    if _size(self._blocks[number]) > _size(block):
                        found += self._link(probe, others)
        return [link for _, link in sorted(found, key=lambda each: -each[0])]

    def _within_reach(self, probe: CountedModule) -> list[CountedModule]:
        here = self._waypoints[probe.view.frame]
        near = list(self._by_frame.around(here.frame, REACH_FRAMES))
        if here.fix_m is not None:
            near += self._by_fix.around(here.fix_m, REACH_M + abs(here.step_m) / 2)
        others = [
            other
            for other in dict.fromkeys(near)
            if other.block != probe.block and (other.view.complete or probe.view.complete)
            if self._waypoints[other.view.frame].serial == here.serial
        ]
        return sorted(others, key=lambda other: abs(other.view.frame - here.frame))[:MAX_TRIED]

    def _link(self, probe: CountedModule, others: list[CountedModule]) -> list[tuple[float, Link]]:
        """To the one block that `others` are of, with its log odds."""
        own, block = self._blocks[probe.block], self._blocks[others[0].block]
        witnesses = [each.judged for each in own.nearest(probe.box, WITNESSES)]
        scores: dict[Overlay, float] = {}
        links: dict[Overlay, Link] = {}
        for other in others:
            for pose, prior in self._proposals(other.judged, probe.judged):
                if any(_are_one(pose, overlay.pose) for overlay in scores):
                    continue
                overlay = self._overlay(block, witnesses, pose)
                # Plain modules and look-alikes are joined where fine fixes put them in one place.
                if prior is None:
                    is_denied = overlay.log_odds < UNLIKE and not self._is_miscounted(probe, other)
                    scores[overlay] = (
                        overlay.log_odds if is_denied else max(overlay.log_odds, SURE + 1)
                    )
                else:
                    scores[overlay] = overlay.log_odds + min(prior, 0)
                between = other.judged.pose.inverse().after(pose.after(probe.judged.pose))
                links[overlay] = Link(other.view.frame, probe.view.frame, between, LINK_ERROR_CELLS)
        best, margin = winner(scores, 0)
        return [(margin, links[best])] if best and margin > SURE else []

    def _proposals(self, known: Laid, probe: Laid) -> Iterator[tuple[Pose, float | None]]:
        """Poses of the probe's block that the two modules alone speak for, with their log prior.

        That is None for the pose that fine fixes give, if it lays the one on the other.
        """
        there, here = (self._waypoints[each.view.frame] for each in (known, probe))
        guesses = by_fixes(there, here, self._error_m)
        seconds = abs(here.time_s - there.time_s)
        if here.video and here.video == there.video and seconds < RECENT_S:
            guesses.append(Guess(0, SHAKE_CELLS + SPEED_CELLS_PER_S * seconds))
        # Stills with no position may be a bench's, where a module comes again for another test.
        may_recur, guesses = bool(guesses), guesses or [Guess(0, ROAM_CELLS)]
        for turns in [quarter_turns(here.axes / there.axes)] if here.axes and there.axes else SIDES:
            turns = (known.pose.turns + turns - probe.pose.turns) % 4
            new = probe.moved(Pose(turns))
            fits = self._matcher.fits(known, new) if may_recur else []
            pairings = [Pairing(known, new, fit) for fit in fits]
            if there.is_exact and here.is_exact and not any(p.fit.has_changed for p in pairings):
                noted = known.pose(guesses[0].shift) - new.pose.shift
                if known.box.overlap(new.box.moved(Pose(0, noted))) > SAME_PLACE:
                    fitting = (each.correction for each in pairings)
                    yield (
                        Pose(turns, min(fitting, key=lambda at: abs(at - noted), default=noted)),
                        None,
                    )
            shifts = [p.correction for p in pairings if p.fit.log_odds > 0]
            for side in self._open_sides[known]:
                is_facing = (side + 2 - turns) % 4 in self._open_sides[probe]
                if is_facing and odds_of_neighbours(known, side, new) > 1:
                    shifts.append(known.box.beside(side).centre - new.box.centre)
            for shift in shifts:
                origin = known.pose.inverse()(new.pose.shift + shift)
                yield Pose(turns, shift), log_prior(guesses, origin)

    def _is_miscounted(self, part: CountedModule, whole: CountedModule) -> bool:
        """Whether a part's cells have another size on the ground. Then its grain says nothing."""
        own, usual = (abs(self._waypoints[each.view.frame].axes or 1) for each in (part, whole))
        return not part.view.complete and abs(own / usual - 1) > CELL_SIZE_SLACK

    def _twin_rate_of(self, block: Block) -> float:
        pairs = list(pairwise(each.judged for each in block.wholes[:WITNESSES]))
        return sum(self._matcher.are_alike(*pair) for pair in pairs) / max(len(pairs), 1)

    def _overlay(self, block: Block, witnesses: list[Laid], pose: Pose) -> Overlay:
        moved = [laid.moved(pose) for laid in witnesses]
        known = list(
            dict.fromkeys(each.judged for laid in moved for each in block.around(laid.box))
        )
        overlay = self._matcher.overlay(known, witnesses, pose, lambda _: self._twin_rate(block))
        edges = sum(
            odds_of_neighbours(laid, side, neighbour.judged)
            for laid in moved
            if laid.view.complete and not block.whole_at(laid.box)
            for side in SIDES
            if (neighbour := block.whole_at(laid.box.beside(side)))
        )
        return Overlay(pose, overlay.log_odds + edges, overlay.pairings)


def _open_sides(module: CountedModule, block: Block) -> list[int]:
    """Those of a whole module at which another block may stand."""
    return [
        side
        for side in (SIDES if module.view.complete else ())
        if is_lit(module.judged, side) is not False and not block.whole_at(module.box.beside(side))
    ]


def _probes(block: Block) -> list[CountedModule]:
    """Blocks meet at their ends or run side by side, so a few of their modules will do."""
    modules = block.wholes or block.modules
    return list(dict.fromkeys([*modules[:2], *modules[::PROBE_STEP], *modules[-2:]]))


def _size(block: Block) -> tuple[int, int]:
    return len(block.wholes), -block.number


def _are_one(first: Pose, second: Pose) -> bool:
    return first.turns == second.turns and abs(first.shift - second.shift) < WIDTH_CELLS / 6
