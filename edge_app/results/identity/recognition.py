"""Whether two pictures show one module, when nothing says which way up either is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edge_app.results.identity.grain import Grain, patches_of
from edge_app.results.identity.placing import Placing, placings

# Log odds of 400 to 1 for one module, and of 20 to 1 against. The first is the stricter, since
# several placings are tried, and often many modules.
SAME_LOG_ODDS, OTHER_LOG_ODDS = 6.0, -3.0
SKETCH_LENGTH = 2048


@dataclass(frozen=True)
class Recognition:
    placing: Placing | None
    """How the second lies on the first; None where their layouts cannot be laid on each other."""
    log_odds: float

    @property
    def same_module(self) -> bool | None:
        """None where the pictures cannot tell."""
        if OTHER_LOG_ODDS < self.log_odds < SAME_LOG_ODDS:
            return None
        return self.log_odds > 0


def grain_of(cells: np.ndarray) -> Grain:
    """`cells` is (rows, cols, height, width)."""
    return Grain.of(patches_of(cells.reshape(-1, *cells.shape[2:]), *cells.shape[:2]))


def recognise(first: Grain, second: Grain) -> Recognition:
    """By the placing with the best odds."""
    tried = [
        Recognition(placing, first.log_odds(second.turned(placing), placing.offset))
        for placing in placings(first.shape, second.shape)
    ]
    return max(tried, key=lambda each: each.log_odds, default=Recognition(None, -np.inf))


def sketches_of(grain: Grain) -> np.ndarray:
    """(placings, SKETCH_LENGTH) count sketches of the marks, for a quick search among many.

    Each has length 1, and the product of two is about the correlation of their marks.
    """
    weighted = grain.marks * np.sqrt(grain.cells[..., 1, None, None])
    ways = placings(tuple(sorted(grain.shape)), grain.shape)
    lying = np.array([placing.turn(weighted).ravel() for placing in ways])
    signs = np.random.default_rng(0).choice([-1, 1], lying.shape[1]).astype(np.float32)
    padded = np.pad(lying * signs, ((0, 0), (0, -len(signs) % SKETCH_LENGTH)))
    folded = padded.reshape(len(lying), -1, SKETCH_LENGTH).sum(axis=1)
    return folded / (np.linalg.norm(folded, axis=1, keepdims=True) + 1e-9)
