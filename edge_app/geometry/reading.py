"""Reads the cells of a straightened region: the best hypothesis, and its lead over the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edge_app.geometry.arrangement import Arrangement, arrange
from edge_app.geometry.cues import CueReader, Cues
from edge_app.geometry.profile import Profile
from edge_app.geometry.scoring import pair_scores
from edge_app.geometry.sheet import Sheet
from edge_app.geometry.tiling import Tiling, propose_tilings
from edge_app.layout import Layout

MAX_PAIRS = 8
# A lead, in log odds, beyond which nobody cares how large it is.
AMPLE_LEAD = 4.0
# Tilings whose edges differ by less than this share of a cell say the same.
SAME_WITHIN = 0.2


@dataclass(frozen=True, eq=False)
class Reading:
    sheet: Sheet
    profiles: tuple[Profile, Profile]
    tilings: tuple[Tiling, Tiling]
    cues: tuple[Cues, Cues]
    arrangement: Arrangement
    lead: float
    """Log odds over the best reading that says something else."""


def read_cells(
    sheet: Sheet, profiles: tuple[Profile, Profile], layout: Layout | None
) -> Reading | None:
    tilings, cues = [], []
    for profile in profiles:
        proposed = propose_tilings(profile, tuple(layout or ()))
        if not proposed:
            return None
        reader = CueReader(profile)
        tilings.append(reader.contenders(proposed))
        cues.append([reader.read(tiling) for tiling in tilings[-1]])
    stretch = sheet.plane.stretch()
    scores = pair_scores(cues, tilings, stretch)

    ranked: list[tuple[float, int, int, Arrangement]] = []
    for index in np.argsort(-scores, axis=None)[:MAX_PAIRS].tolist():
        u, v = divmod(index, scores.shape[1])
        if ranked and scores[u, v] < ranked[0][0] - AMPLE_LEAD:
            break
        arrangement = arrange((tilings[0][u], tilings[1][v]), stretch, layout)
        ranked.append((float(scores[u, v]) - arrangement.cost, u, v, arrangement))
        ranked.sort(key=lambda entry: -entry[0])
    best, u, v, arrangement = ranked[0]
    leads = [best - score for score, _, _, other in ranked[1:] if not _agree(arrangement, other)]
    return Reading(
        sheet,
        profiles,
        (tilings[0][u], tilings[1][v]),
        (cues[0][u], cues[1][v]),
        arrangement,
        min([*leads, AMPLE_LEAD]),
    )


def _agree(first: Arrangement, second: Arrangement) -> bool:
    if first.counts != second.counts:
        return False
    for runs, others in zip(first.runs, second.runs, strict=True):
        for run, other in zip(runs, others, strict=True):
            ends, other_ends = run.cells[[0, -1], [0, 1]], other.cells[[0, -1], [0, 1]]
            if np.abs(ends - other_ends).max() > SAME_WITHIN * np.ptp(ends) / run.count:
                return False
    return True
