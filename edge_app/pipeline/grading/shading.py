"""Tells a lens's shading from cells that really are dimmer towards the module's edge.

Shading runs on through each cell, while a dim cell is even within and steps at its border. So a
quadratic dome is fitted twice: to the cells' levels, and to the slopes inside the cells. Of each
term, only as much counts as shading as the slopes bear out.
"""

from __future__ import annotations

import numpy as np

# The dome is fitted to cells of at least this share of the light expected at their place.
FITTED_FROM = 0.55
MIN_CELLS = 12
ROUNDS = 6
RIDGE = 0.05
DEEPEST = 0.03
# The share of a term that the slopes show: under the first none is shading, from the second all.
BORNE_OUT = (0.15, 0.7)
# In logs of light for each cell's width: a slope this far from the fit counts half.
SLOPE_SCALE = 0.1


def lens_shading(light: np.ndarray, rows: int, cols: int) -> np.ndarray:
    """The share of light that reaches the camera from each cell, at most 1.

    `light` is (rows * cols, side, side), linear, and covers each whole cell.
    """
    levels = inside(light).mean(axis=(1, 2))
    if len(levels) < MIN_CELLS:
        return np.ones(len(levels))
    y, x = (each.ravel() for each in np.mgrid[-1 : 1 : rows * 1j, -1 : 1 : cols * 1j])
    terms = np.column_stack([x, x * x, y, y * y])
    by_levels, lit = _fit_levels(levels, terms)
    across, down = _slopes(light[lit])
    by_slopes = np.r_[_fit_slopes(across, x[lit], cols), _fit_slopes(down, y[lit], rows)]
    shown = by_slopes * by_levels / (by_levels**2 + 1e-9)
    dome = terms @ (by_levels * np.interp(shown, BORNE_OUT, (0, 1)))
    return np.maximum(np.exp(dome - dome.max()), DEEPEST)


def inside(cells: np.ndarray) -> np.ndarray:
    """Without the rim, which holds the gaps and the glow of the neighbours."""
    rim = round(0.15 * cells.shape[-1])
    return cells[..., rim:-rim, rim:-rim]


def _fit_levels(levels: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares that grows from the brightest cells outward, and the cells that it reached."""
    # Near the top rather than the middle, since most of a module can be dark.
    top = float(np.sort(levels)[-1 - len(levels) // 12]) or float(levels.max())
    lit = levels >= FITTED_FROM * top
    logs = np.log(np.clip(levels / top, 1e-3, 1.3))  # glare must not pull it
    terms = np.column_stack([np.ones(len(levels)), terms])
    ridge = RIDGE * np.diag([0, 1, 1, 1, 1])
    for _ in range(ROUNDS):
        known = terms[lit]
        dome = np.linalg.solve(known.T @ known + ridge, known.T @ logs[lit])
        lit |= levels >= FITTED_FROM * top * np.clip(np.exp(terms @ dome), DEEPEST, 1.1)
    return dome[1:], lit


def _slopes(light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Across and down, in logs of light for each cell's width."""
    inner = inside(light)
    half = inner.shape[1] // 2
    slopes = []
    for profile in (inner.mean(axis=1), inner.mean(axis=2)):
        first, last = (part.mean(axis=1) + 1e-6 for part in (profile[:, :half], profile[:, -half:]))
        slopes.append(np.log(last / first) * light.shape[1] / (inner.shape[1] - half))
    return slopes[0], slopes[1]


def _fit_slopes(slopes: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """The a and b of a x + b x^2, for x from -1 to 1, by reweighted least squares (Cauchy)."""
    derivatives = np.column_stack([np.ones_like(places), 2 * places]) * 2 / max(count - 1, 1)
    fitted = np.full(len(slopes), np.median(slopes))
    for _ in range(ROUNDS):
        weighted = derivatives.T / (1 + ((slopes - fitted) / SLOPE_SCALE) ** 2)
        fit = np.linalg.solve(weighted @ derivatives + 1e-6 * np.eye(2), weighted @ slopes)
        fitted = derivatives @ fit
    return fit
