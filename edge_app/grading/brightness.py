"""How brightly each cell shines beside the module's lit cells, and which cells are dark."""

from __future__ import annotations

import numpy as np

from edge_app.config.grading import GradingConfig

SAMPLES_PER_SIDE = 32
# The rim holds the gaps and the glow of the neighbours.
RIM_SHARE = 0.15
# The lens's shading is fitted to cells of at least this share of the brightness expected there.
SHADING_FROM_ABOVE = 0.7
MIN_CELLS_FOR_SHADING = 12
SHADING_ROUNDS = 6
SHADING_RIDGE = 0.05
DEEPEST_SHADING = 0.15


def cell_brightness(
    cells: np.ndarray, rows: int, cols: int, config: GradingConfig
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's brightness, where 1 is a lit cell at its place, and whether it is dark.

    `cells` is (rows * cols, size, size). A lone cell has nothing to be compared with.
    """
    step = max(cells.shape[1] // SAMPLES_PER_SIDE, 1)
    few = cells[:, step // 2 :: step, step // 2 :: step].astype(np.float32)
    rim = int(RIM_SHARE * few.shape[1])
    inner = few[:, rim : few.shape[1] - rim, rim : few.shape[2] - rim]
    levels = inner.mean(axis=(1, 2))
    if len(cells) == 1 or levels.max() <= 0:
        return np.ones(len(cells)), np.full(len(cells), levels.max() <= 0)

    expected = _lit_levels(levels, rows, cols)
    brightness = levels / expected
    dark = brightness < config.dark_below
    dark |= _dark_under_haze(inner, levels, expected, config.dark_below)
    if not dark.all():
        brightness /= np.median(brightness[~dark])
    return brightness, dark


def _lit_levels(levels: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """The level of a lit cell at each place: a dome that grows from the brightest cells outward.

    It follows vignetting, which is gradual, but not the step down to a dark substring.
    """
    # Near the top rather than the middle, since most of a module can be dark.
    top = float(np.sort(levels)[-1 - len(levels) // 20]) or float(levels.max())
    lit = levels >= SHADING_FROM_ABOVE * top
    if len(levels) < MIN_CELLS_FOR_SHADING:
        return np.full(len(levels), np.median(levels[levels >= top / 2]))
    y, x = np.meshgrid(np.linspace(-1, 1, rows), np.linspace(-1, 1, cols), indexing="ij")
    terms = np.stack([np.ones_like(x), x, y, x * x, y * y], axis=-1).reshape(-1, 5)
    ridge = SHADING_RIDGE * np.diag([0, 1, 1, 1, 1])
    logs = np.log(np.maximum(levels / top, 1e-3))
    for _ in range(SHADING_ROUNDS):
        known = terms[lit]
        dome = np.linalg.solve(known.T @ known + ridge, known.T @ logs[lit])
        expected = top * np.clip(np.exp(terms @ dome), DEEPEST_SHADING, 1.1)
        lit |= levels >= SHADING_FROM_ABOVE * expected
    return expected


def _dark_under_haze(
    inner: np.ndarray, levels: np.ndarray, expected: np.ndarray, dark_below: float
) -> np.ndarray:
    """Dark cells that a black level or stray light has lifted.

    The darkest cell may only be dim, so a cell must also have lost its pattern of busbars and
    grains, which a black level cannot change.
    """
    black = levels.min()
    dim = levels < SHADING_FROM_ABOVE * expected
    if not dim.any() or dim.all():
        return np.zeros_like(dim)
    # Averaging along lines removes noise; the differences remove the glow of the neighbours.
    pattern = sum(np.abs(np.diff(inner.mean(axis=axis), 2)).mean(axis=1) for axis in (1, 2))
    blank = pattern < dark_below * np.median(np.asarray(pattern)[~dim])
    return dim & blank & (levels - black < dark_below * (expected - black))
