"""Scores each pair of tilings, one per axis, as log odds of being the true cells."""

from __future__ import annotations

import numpy as np

from edge_app.geometry.cues import Cues
from edge_app.geometry.tiling import Tiling

# Long side over short side: whole, half-cut and third-cut cells.
CELL_ASPECTS = np.array([1, 2, 3])
ASPECT_SPREAD = 0.15
# The stretch assumes a typical lens, so this share of it is unknown.
STRETCH_DOUBT = 0.6

# Fitted to composed scenes; benchmarks/geometry.py scores other seeds.
AXIS_WEIGHTS = Cues(
    uncovered=-8.8,
    faint_gaps=2.0,
    gaps=0.2,
    steps=1.2,
    unlike=-7.8,
    lopsided=-3.9,
    inner_line=-5.4,
    parting_line=-4.2,
    parting_steps=-4.8,
    uneven=-4.1,
    ragged=-10.7,
    dim_ends=-4.0,
    log_count=2.0,
    single=-2.0,
)
PAIR_WEIGHTS = (-3.1, -1.1, -2.2, -3.3, -3.1, 1.0)


def pair_scores(cues: list[list[Cues]], tilings: list[list[Tiling]], stretch: float) -> np.ndarray:
    """(tilings along u, tilings along v)."""
    return pair_cues(cues, tilings, stretch) @ np.array([*AXIS_WEIGHTS, *PAIR_WEIGHTS])


def pair_cues(cues: list[list[Cues]], tilings: list[list[Tiling]], stretch: float) -> np.ndarray:
    """For each pair: the sum of the two axes' cues, then the cues that need both."""
    across, down = np.array(cues[0])[:, None], np.array(cues[1])[None]
    widths = [[tiling.size for tiling in each] for each in tilings]
    log_aspect = np.log(stretch * np.divide.outer(*widths))
    misses = np.abs(np.abs(log_aspect)[..., None] - np.log(CELL_ASPECTS))
    spread = ASPECT_SPREAD + STRETCH_DOUBT * abs(np.log(stretch))
    kind = misses.argmin(axis=-1)
    line = Cues._fields.index("inner_line")
    line_across, line_down = across[..., line], down[..., line]
    # Busbars run one way only, and cells are cut across them.
    line_along_cut = np.where(log_aspect < 0, line_across, line_down) * (kind > 0)
    together = [
        np.log1p((misses.min(axis=-1) / spread) ** 2),
        kind == 1,
        kind == 2,
        np.minimum(line_across, line_down),
        line_along_cut,
        np.where(log_aspect < 0, line_down, line_across) * (kind > 0),
    ]
    return np.concatenate([across + down, np.stack(together, axis=-1)], axis=-1)
