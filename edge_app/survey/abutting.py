"""Joins blocks that share no module but stand edge to edge, as the tiers of a table do.

Each shows the first cells of the other, whose pattern of brightness says which one and where.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from edge_app.survey.block import FRAME_SHARE, Block, BlockEntry
from edge_app.survey.fingerprint import MAX_PATTERN
from edge_app.survey.surround import (
    POOR_CORRELATION,
    SIDES,
    along_side,
    edge_pattern,
    pattern_beyond,
)

# In standard errors, among some thousand pairings.
SURE_EVIDENCE = 5.0
CLEAR_LEAD = 2.0
MAX_POOR_SHARE = 0.25
MIN_EDGES_TO_DENY = 4

Neighbours = Callable[[BlockEntry], Iterable[tuple[BlockEntry, int]]]
"""Whole modules that may stand beside one, each with the turns that bring it into that's block."""


@dataclass(frozen=True, eq=False)
class _Edge:
    """Patterns of unit length, clockwise; None where there is none to see."""

    beyond: np.ndarray | None
    own: np.ndarray | None


@dataclass(eq=False)
class _Guess:
    """That `second` stands beyond a side of `first`, and the rest of their blocks likewise."""

    first: BlockEntry
    side: int
    second: BlockEntry
    turns: int
    """The side and the turns count from the two views, and so hold when blocks are moved."""
    edges: set[tuple[BlockEntry, int]] = field(default_factory=set)
    correlations: list[float] = field(default_factory=list)
    evidences: list[float] = field(default_factory=list)

    def evidence(self, by_chance: float) -> float:
        count = len(self.evidences)
        poor = sum(value < POOR_CORRELATION for value in self.correlations)
        if count < 2 or poor > MAX_POOR_SHARE * count:
            return 0
        return (sum(self.evidences) - count * by_chance) / math.sqrt(count)


def join_abutting(blocks: list[Block], neighbours: Neighbours) -> bool:
    """Whether any were joined."""
    edges = {
        (entry, side): _edge(entry, side)
        for block in blocks
        for entry in block.wholes
        for side in SIDES
        if entry.is_lit(side) is not False and not block.beside(entry, side)
    }
    guesses = list(_guesses(edges, neighbours))
    # What all modules share, such as dimmer cells at their corners, is no evidence.
    by_chance = max(float(np.median([z for g in guesses for z in g.evidences] or [0])), 0)
    by_chance *= len(guesses) > 10
    evidences = {guess: guess.evidence(by_chance) for guess in guesses}
    rivals: dict[tuple[BlockEntry, int], list[_Guess]] = defaultdict(list)
    for guess in filter(evidences.get, guesses):
        for edge in guess.edges:
            rivals[edge].append(guess)
    has_joined = False
    for guess in sorted(guesses, key=lambda guess: -evidences[guess]):
        others = (evidences[g] for edge in guess.edges for g in rivals[edge] if g is not guess)
        if evidences[guess] < SURE_EVIDENCE:
            break
        if evidences[guess] > max(others, default=0) + CLEAR_LEAD:
            has_joined |= _join(guess)
    return has_joined


def edges_disagree(block: Block, entries: Iterable[BlockEntry], turns: int, shift: complex) -> bool:
    """Whether whole modules, moved so, would stand beside others than those seen at their edges."""
    correlations = [
        value
        for entry in entries
        for side in SIDES
        if (neighbour := block.whole_at(entry.box.moved(turns, shift).beside(side)))
        for value, _ in _correlations(_edge(entry, side - turns), _edge(neighbour, side + 2))
    ]
    poor = sum(value < POOR_CORRELATION for value in correlations)
    return len(correlations) >= MIN_EDGES_TO_DENY and 2 * poor > len(correlations)


def _guesses(
    edges: dict[tuple[BlockEntry, int], _Edge], neighbours: Neighbours
) -> Iterator[_Guess]:
    guesses: dict[tuple[object, ...], _Guess] = {}
    first_shifts: dict[tuple[object, ...], complex] = {}
    open_sides: dict[BlockEntry, list[int]] = defaultdict(list)
    for entry, side in edges:
        open_sides[entry].append(side)
    for first, sides in open_sides.items():
        for second, turns in neighbours(first):
            assert first.block and second.block
            if second.block.number <= first.block.number:  # each pair of blocks once
                continue
            for side in sides:
                facing = (second, (side + 2 - turns) % 4)
                if not (found := _correlations(edges[first, side], edges.get(facing))):
                    continue
                shift = _shift(first, side, second, turns)
                pair = (first.block, second.block, turns, side)
                apart = (shift - first_shifts.setdefault(pair, shift)) / FRAME_SHARE
                key = (
                    *pair,
                    round(apart.real / first.box.width),
                    round(apart.imag / first.box.height),
                )
                if key not in guesses:
                    in_views = turns + second.turns - first.turns
                    guesses[key] = _Guess(first, side - first.turns, second, in_views)
                guess = guesses[key]
                guess.edges |= {(first, side), facing}
                guess.correlations += [value for value, _ in found]
                guess.evidences += [
                    math.atanh(MAX_PATTERN * r) * math.sqrt(n - 3) for r, n in found
                ]
    return iter(guesses.values())


def _edge(entry: BlockEntry, side: int) -> _Edge:
    surround, side = entry.view.surround, side - entry.turns
    return _Edge(pattern_beyond(surround, side), edge_pattern(along_side(surround, side)[1]))


def _correlations(first: _Edge, second: _Edge | None) -> list[tuple[float, int]]:
    """Each with the number of cells that are free to differ."""
    pairs = ((first.beyond, second.own), (second.beyond, first.own)) if second else ()
    return [
        (float(seen @ own[::-1]), len(own) - 1)
        for seen, own in pairs
        if seen is not None and own is not None and len(seen) == len(own)
    ]


def _shift(first: BlockEntry, side: int, second: BlockEntry, turns: int) -> complex:
    return first.box.beside(side).centre - second.box.centre * 1j**turns


def _join(guess: _Guess) -> bool:
    first, second = guess.first, guess.second
    if first.joined_to or second.joined_to or first.block is second.block:
        return False
    assert first.block and second.block
    turns = (guess.turns + first.turns - second.turns) % 4
    shift = _shift(first, (guess.side + first.turns) % 4, second, turns)
    if first.block.would_collide(second.block, turns, shift):
        return False
    first.block.merge(second, turns, shift)
    return True
