"""Whether two pictures show one module, when nothing says which way up either is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edge_app.results.identity.grain import MIN_CELLS_FOR_MEDIAN, Grain
from edge_app.results.identity.likeness import Likeness
from edge_app.results.identity.odds import MARKS, SURE
from edge_app.results.identity.placing import Placing, placings

SAME_LOG_ODDS = 4.0
"""Above `SURE`, since a module is often sought among many; a judgement."""
MIN_CLARITY_TO_DENY = 0.2
SKETCH_LENGTH = 2048


@dataclass(frozen=True)
class Recognition:
    placing: Placing | None
    """How the second lies on the first; None where their layouts cannot be laid on each other."""
    log_odds: float
    same_module: bool | None
    """None where the pictures cannot tell."""


def recognise(first: Grain, second: Grain) -> Recognition:
    """The odds are the mean over all placings, which are equally likely beforehand."""
    tried = {
        placing: Likeness.of(first, second.turned(placing), placing.offset)
        for placing in placings(first.shape, second.shape)
    }
    if not tried:
        return Recognition(None, -np.inf, same_module=False)
    placing, best = max(tried.items(), key=lambda each: each[1].log_odds)
    odds = float(
        np.logaddexp.reduce([each.log_odds for each in tried.values()]) - np.log(len(tried))
    )
    # Another test current changes which cells are the brighter ones, but not their marks. So clear
    # marks can decide alone, and are needed to deny. In a small module all may have broken.
    by_marks = MARKS.log_odds(best.marks)
    if odds >= SAME_LOG_ODDS or by_marks >= SURE:
        return Recognition(placing, odds, same_module=True)
    can_deny = all(
        grain.clarity >= MIN_CLARITY_TO_DENY
        and np.isfinite(grain.depth).sum() >= MIN_CELLS_FOR_MEDIAN
        for grain in (first, second)
    )
    is_other = can_deny and odds < 0 and min(odds, by_marks) <= -SURE
    return Recognition(placing, odds, same_module=False if is_other else None)


def sketches_of(grain: Grain) -> np.ndarray:
    """(placings, SKETCH_LENGTH) count sketches of the marks, for a quick search among many.

    Each has length 1, and the product of two is about the correlation of their marks.
    """
    usual = np.median(grain.depth[np.isfinite(grain.depth)])
    quiet = grain.marks / np.maximum(grain.depth, usual + 1e-9)[..., None, None]
    lying = [each.turn(quiet).ravel() for each in placings(tuple(sorted(grain.shape)), grain.shape)]
    signs = np.random.default_rng(0).choice([-1, 1], len(lying[0])).astype(np.float32)
    padded = np.pad(lying * signs, ((0, 0), (0, -len(signs) % SKETCH_LENGTH)))
    folded = padded.reshape(len(lying), -1, SKETCH_LENGTH).sum(axis=1)
    return folded / (np.linalg.norm(folded, axis=1, keepdims=True) + 1e-9)
