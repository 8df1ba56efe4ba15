"""Removes the steps in gain where the pictures of several cameras were stitched together.

A seam is a straight step that crosses every cell of a row or column at the same place, which
damage does not do. Seams that run along the gaps alone leave no such trace; see `pattern`.

Each cell's log light, less the median cell's, is averaged into a profile. A step counts where most
cells of a line agree on it. The limits are set by judgement.
"""

from __future__ import annotations

import numpy as np

from edge_app.pipeline.encoding.stacks import median_of

# In natural logs of light. Real single-camera frames stay under the first, and cameras side by
# side are taken to match within a factor of two.
MIN_STEP, MAX_STEP = 0.1, 0.7
MIN_LINE_CELLS = 4
# In samples: a step is read between points this far before and after it.
REACH = 3
# In samples: near the gaps, a grid that is slightly off makes steps too.
RIM = 6


def seam_gains(light: np.ndarray, rows: int, cols: int) -> np.ndarray | None:
    """The cameras' gain for each sample of (cells, side, side) light; None without a seam."""
    side = light.shape[1]
    logs = np.log(light + 0.02 * light.mean() + 1e-6)
    logs = (logs - median_of(logs)).reshape(rows, cols, side, side)
    across = _log_gains(logs.mean(axis=2))
    down = _log_gains(logs.mean(axis=3).swapaxes(0, 1)).swapaxes(0, 1)
    if not (across.any() or down.any()):
        return None
    return np.exp(across[:, :, None, :] + down[:, :, :, None]).reshape(light.shape)


def _log_gains(profiles: np.ndarray) -> np.ndarray:
    """`profiles` is (cells along a line, lines, samples across it), and so is the result."""
    gains = np.zeros_like(profiles)
    length, lines, side = profiles.shape
    if min(length, lines) < MIN_LINE_CELLS:
        return gains
    rises = profiles[..., 2 * REACH :] - profiles[..., : -2 * REACH]
    rises -= np.median(rises, axis=2, keepdims=True)  # shading slopes evenly
    least, most = np.quantile(rises, [0.15, 0.85], axis=0)
    agreed = np.maximum(least, 0) + np.minimum(most, 0)
    agreed[most - least > np.abs(agreed)] = 0
    agreed[:, :RIM] = agreed[:, -RIM:] = 0
    crossed = np.flatnonzero(np.abs(agreed).max(axis=1) > MIN_STEP)
    # What most lines show is the cells' design.
    for line in crossed if len(crossed) <= lines // 2 else ():
        own, at = profiles[:, line], int(np.abs(agreed[line]).argmax())
        step = float(np.median(rises[:, line, at]))
        lasting = np.median(own[:, at + 2 * REACH :]) - np.median(own[:, : at + 1])
        if abs(step) < MAX_STEP and lasting / step > 0.5:
            # Within the step itself, each cell follows its own profile, so no thin band is left.
            near = slice(max(at - REACH, 0), min(at + 3 * REACH + 1, side))
            shape = np.clip((own[:, near] - own[:, near][:, :1]) / step, 0, 1)
            gains[:, line, near] = step * shape
            gains[:, line, near.stop :] = step
    if gains.any():
        # Each camera has a gain of its own, so whole lines are evened out too.
        levels = np.median((profiles - gains).mean(axis=2), axis=0)
        gains += np.clip(levels - np.median(levels), -MAX_STEP / 2, MAX_STEP / 2)[:, None]
    return gains
