"""The survey's modules, each once: joins the strips that show the same modules into blocks."""

from __future__ import annotations

import cmath
import math
import sqlite3
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edge_app.survey.abutting import edges_disagree, join_abutting
from edge_app.survey.block import SAME_PLACE_OVERLAP, Block, BlockEntry, View, compare
from edge_app.survey.fingerprint import PATCH_PX, Fingerprint
from edge_app.survey.motion import (
    MAX_VIDEO_GAP_S,
    PLAIN_MISS,
    STILL_MISS,
    TYPICAL_CELL_M,
)
from edge_app.survey.nearby import Nearby
from edge_app.survey.odometer import Waypoint
from edge_app.survey.shot import FINE_STEP_M
from edge_app.survey.tracking import Track

# How far a fix may have wandered, for one module known again and for several in their order.
DRIFT_M_PER_S, MAX_DRIFT_M = 0.02, 2.5
FAST_DRIFT_M_PER_S, MAX_FAST_DRIFT_M = 0.1, 5.0
CAMERA_TO_MODULE_M = 3.0
SEARCH_M = 7.0
PART_WITHIN = 0.7
RECENT_MODULES = 12
RECENT_S = 20.0
TURN_S = 12.0
"""A drone that turns round at a row's end loses sight of its first module for this long."""
NEAR_FRAMES = 6
END_PROBES, PROBE_STEP = 3, 8
MAX_WITNESSES = 12
ABUTTING_ROUNDS = 3
FINGERPRINTS_HELD = 400


@dataclass(frozen=True)
class _Overlay:
    """One way to lay a block on another."""

    onto: Block
    turns: int
    shift: complex
    support: int
    """How many modules are known again."""
    miss_m: float
    is_within_reach: bool


class Census:
    """Fingerprints are held in a scratch database, since a plant's may not fit in memory."""

    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._db = scratch
        self._db.execute("CREATE TABLE patches (frame, module, bytes, PRIMARY KEY (frame, module))")
        self._strips: dict[int, list[tuple[float, BlockEntry | Waypoint]]] = {}
        self._waypoints: dict[int, Waypoint] = {}
        self._fingerprint = lru_cache(FINGERPRINTS_HELD)(self._load)
        self._on_ground: Nearby[BlockEntry] = Nearby(SEARCH_M)
        self._by_frame: Nearby[BlockEntry] = Nearby(NEAR_FRAMES)
        self._recent: deque[BlockEntry] = deque(maxlen=RECENT_MODULES)

    def add_waypoint(self, strip: int, waypoint: Waypoint) -> None:
        self._waypoints[waypoint.frame] = waypoint
        self._strips.setdefault(strip, []).append((waypoint.frame, waypoint))

    def add(self, track: Track) -> None:
        best, box = track.best()[1], track.box()
        waypoint = self._waypoints[best.frame]
        ground_m = waypoint.ground_m
        if ground_m is not None and waypoint.axes and waypoint.is_projected:
            ground_m += waypoint.axes * (best.box.centre - waypoint.point)
        seen = (best.frame, best.index, best.complete, best.sharpness, best.fingerprint.shape)
        span = (track.first_frame, track.last_frame)
        first_seen = (track.first_frame, track.first_index)
        entry = BlockEntry(
            View(*seen, track.surround(), waypoint, ground_m), box, track.views, first_seen, (span,)
        )
        entry.failures = tuple(track.failures)
        self._strips.setdefault(track.strip, []).append((sum(span) / 2, entry))
        patches = best.fingerprint.patches.astype("<f2").tobytes()
        self._db.execute("INSERT INTO patches VALUES (?, ?, ?)", (best.frame, best.index, patches))

    def settle(self) -> list[Block]:
        """Join what belongs together. The blocks come in the order in which they were met."""
        entries = []
        for strip in sorted(self._strips):
            block = Block(self._fingerprint, strip)
            block.lay(item for _, item in sorted(self._strips.pop(strip), key=lambda at: at[0]))
            own = list(block.entries)
            for probe in _probes(own):
                self._join_at(probe.current)
            for entry in own:
                if entry.view.ground_m is not None:
                    self._on_ground.add(entry.view.ground_m, entry)
            self._recent.extend(own)
            entries += own
            for entry in own:
                self._by_frame.add(entry.first_seen[0], entry)
        for _ in range(ABUTTING_ROUNDS):
            if not join_abutting(_blocks_of(entries), self._neighbours):
                break
        blocks = _blocks_of(entries)
        for block in blocks:
            block.drop_fragments()
            block.waypoints.sort(key=lambda waypoint: waypoint.frame)
        return blocks

    def _load(self, view: View, turns: int) -> Fingerprint:
        query = "SELECT bytes FROM patches WHERE frame = ? AND module = ?"
        (content,) = self._db.execute(query, (view.frame, view.index)).fetchone()
        patches = np.frombuffer(content, "<f2").reshape(*view.shape, PATCH_PX, PATCH_PX)
        return Fingerprint.turned(patches, turns)

    def _join_at(self, probe: BlockEntry) -> None:
        overlays = list(self._overlays(probe))
        near = [overlay for overlay in overlays if overlay.is_within_reach]
        if not near:
            return
        best = min(near, key=lambda overlay: (not overlay.support, overlay.miss_m))
        rivals = [
            overlay
            for overlay in near
            if overlay.onto is best.onto and abs(overlay.shift - best.shift) > probe.width / 2
        ]
        # Among look-alikes, only a fine fix can choose.
        if rivals and not _is_exact(probe.view):
            return
        assert probe.block
        witnesses = _witnesses(probe, probe.block.wholes)
        if not edges_disagree(best.onto, witnesses, best.turns, best.shift):
            best.onto.merge(probe, best.turns, best.shift)

    def _overlays(self, probe: BlockEntry) -> Iterator[_Overlay]:
        for known in self._candidates(probe):
            for turns in _turns(known, probe):
                can_compare = known.has_cells_of(probe, turns)
                likeness, centre = compare(self._fingerprint, known, probe, turns)
                if can_compare and likeness.is_same:
                    yield from self._tested(known, probe, turns, centre)
                elif not (can_compare and likeness.is_other) and _is_in_place(known, probe):
                    yield from self._tested(known, probe, turns, _by_fixes(known, probe))

    def _candidates(self, probe: BlockEntry) -> list[BlockEntry]:
        view = probe.view
        near = [entry for entry in self._recent if _seconds_in_video(entry.view, view) < RECENT_S]
        others = self._of_other_blocks(probe, near)
        return [entry for entry in others if entry.view.complete or view.complete]

    def _neighbours(self, entry: BlockEntry) -> Iterator[tuple[BlockEntry, int]]:
        in_next_frames = self._by_frame.around(entry.first_seen[0], NEAR_FRAMES)
        for other in self._of_other_blocks(entry, list(in_next_frames)):
            if other.view.complete:
                yield from ((other, turns) for turns in _turns(entry, other))

    def _of_other_blocks(self, entry: BlockEntry, near: list[BlockEntry]) -> list[BlockEntry]:
        """Of those given, and of those that the fixes put within reach."""
        view = entry.view
        if view.ground_m is not None:
            around = self._on_ground.around(view.ground_m, SEARCH_M + abs(view.waypoint.step_m))
            near += [other for other in around if _miss_m([(other.view, view)]) < SEARCH_M]
        current = dict.fromkeys(other.current for other in near)
        return [other for other in current if other.block is not entry.block]

    def _tested(
        self, known: BlockEntry, probe: BlockEntry, turns: int, centre: complex
    ) -> list[_Overlay]:
        """The overlay that puts the probe at `centre`, unless its neighbours speak against it."""
        assert known.block and probe.block
        shift = centre - probe.box.centre * 1j**turns
        same, corrections, others, has_changed = [], [], 0, False
        for witness in _witnesses(probe, probe.block.around(probe.box.centre)):
            box = witness.box.moved(turns, shift)
            for other in known.block.around(box.centre):
                if other.box.overlap(box) > SAME_PLACE_OVERLAP and other.has_cells_of(
                    witness, turns
                ):
                    likeness, there = compare(self._fingerprint, other, witness, turns)
                    if likeness.is_same and abs(there - box.centre) < other.width / 2:
                        same.append((other.view, witness.view))
                        corrections.append(there - box.centre)
                    others += likeness.is_other and other.view.complete and witness.view.complete
                    has_changed |= likeness.has_changed_cell
        if 3 * others > len(same):
            return []
        pairs = same or [(known.view, probe.view)]
        miss_m = _miss_m(pairs)
        seconds = abs(known.view.waypoint.time_s - probe.view.waypoint.time_s)
        reach_m = STILL_MISS * max(known.width, probe.width) * TYPICAL_CELL_M
        if same and seconds < TURN_S and not (probe.view.complete or probe.block.wholes):
            is_near = True  # mere parts, as in the midst of a turn: no result can be lost
        elif len(same) > 1:
            is_near = miss_m < reach_m + min(FAST_DRIFT_M_PER_S * seconds, MAX_FAST_DRIFT_M)
            is_near |= _seconds_in_video(known.view, probe.view) < RECENT_S and not _is_exact(
                probe.view
            )
        elif same and not has_changed:
            is_near = miss_m < reach_m + min(DRIFT_M_PER_S * seconds, MAX_DRIFT_M)
            is_near &= _is_exact(known.view) and _is_exact(probe.view)
            within_s = TURN_S if self._follow_each_other(known, probe) else MAX_VIDEO_GAP_S
            is_near |= _seconds_in_video(known.view, probe.view) < within_s
        else:
            is_near = _is_in_place(known, probe)
        shift += corrections[0] if corrections else 0
        return [_Overlay(known.block, turns, shift, len(same), miss_m, is_near)]

    def _follow_each_other(self, known: BlockEntry, probe: BlockEntry) -> bool:
        """Whether they are the last whole module before a break, and the first after it."""
        assert probe.block
        before = [entry.current for entry in self._recent if entry.view.complete]
        after = sorted(probe.block.wholes, key=lambda entry: entry.first_seen)
        return before[-1:] == [known] and after[:1] == [probe]


def _blocks_of(entries: list[BlockEntry]) -> list[Block]:
    return list(dict.fromkeys(filter(None, (entry.current.block for entry in entries))))


def _probes(entries: list[BlockEntry]) -> list[BlockEntry]:
    """Strips meet at their ends or run side by side, so a few of their modules will do."""
    probes = []
    for complete in (True, False):
        kind = [entry for entry in entries if entry.view.complete == complete]
        probes += [*kind[:END_PROBES], *kind[-END_PROBES:], *kind[::PROBE_STEP]]
    return list(dict.fromkeys(probes))


def _witnesses(probe: BlockEntry, entries: list[BlockEntry]) -> list[BlockEntry]:
    """The nearest to the probe, in that order."""
    by_distance = sorted(entries, key=lambda entry: abs(entry.box.centre - probe.box.centre))
    return by_distance[:MAX_WITNESSES]


def _turns(known: BlockEntry, probe: BlockEntry) -> list[int]:
    first, second = known.view.waypoint.axes, probe.view.waypoint.axes
    if first and second:
        return [
            (round(cmath.phase(second / first) / (math.pi / 2)) + known.turns - probe.turns) % 4
        ]
    return [turns for turns in range(4) if known.has_cells_of(probe, turns)]


def _seconds_in_video(first: View, second: View) -> float:
    one, other = first.waypoint, second.waypoint
    return abs(one.time_s - other.time_s) if one.video and one.video == other.video else math.inf


def _is_exact(view: View) -> bool:
    return view.waypoint.is_projected and abs(view.waypoint.step_m) < FINE_STEP_M


def _miss_m(pairs: list[tuple[View, View]]) -> float:
    """How far apart the fixes put views, beyond what their rounding explains."""
    places = [(first.ground_m, second.ground_m) for first, second in pairs]
    apart = [a - b for a, b in places if a is not None and b is not None]
    if not apart:
        return math.inf
    mean, waypoints = sum(apart) / len(apart), [view.waypoint for view in pairs[0]]
    step_m = sum(waypoint.step_m for waypoint in waypoints) / 2
    miss_m = math.hypot(max(abs(mean.real) - step_m.real, 0), max(abs(mean.imag) - step_m.imag, 0))
    is_projected = all(waypoint.is_projected for waypoint in waypoints)
    return miss_m if is_projected else max(miss_m - CAMERA_TO_MODULE_M, 0)


def _is_in_place(known: BlockEntry, probe: BlockEntry) -> bool:
    """Plain modules are joined by their place alone."""
    if not (_is_exact(known.view) and _is_exact(probe.view)):
        return False
    apart = _apart_m(known.view, probe.view) / _axes(known) * 1j**known.turns
    if known.view.complete and probe.view.complete:
        return abs(apart) < PLAIN_MISS * known.width
    return known.box.overlap(probe.box._replace(centre=known.box.centre + apart)) > PART_WITHIN


def _apart_m(first: View, second: View) -> complex:
    return (second.ground_m or 0) - (first.ground_m or 0)


def _axes(entry: BlockEntry) -> complex:
    return entry.view.waypoint.axes or TYPICAL_CELL_M


def _by_fixes(known: BlockEntry, probe: BlockEntry) -> complex:
    """Where the probe lies in the known module's block, if they are one module."""
    if known.view.complete and probe.view.complete:
        return known.box.centre
    return known.box.centre + _apart_m(known.view, probe.view) / _axes(known) * 1j**known.turns
