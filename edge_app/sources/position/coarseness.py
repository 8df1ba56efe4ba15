"""How coarsely a source rounds its fixes, told from their values, which may be padded.

Trailing zeros hide the number of decimals, so each usual step is tested for dividing all values.
"""

from __future__ import annotations

import numpy as np

# Three decimals, whole seconds of arc, four decimals, tenths of a second, five decimals.
STEPS_DEG = (1e-3, 1 / 3600, 1e-4, 1 / 36_000, 1e-5)
TOLERANCE_DEG = 6e-8
"""Just over the error of writing such a multiple with seven decimals."""
MIN_FIXES_THAT_ROUND = 3


def step_deg(latitudes_longitudes: np.ndarray) -> float:
    """The step that all of the (n, 2) values are multiples of; 0 for one of well under a metre."""
    fixes = np.reshape(latitudes_longitudes, (-1, 2))
    fixes = np.unique(fixes[:: 1 + len(fixes) // 10_000], axis=0)
    for step in STEPS_DEG:
        if (np.abs(fixes - np.rint(fixes / step) * step) < TOLERANCE_DEG).all():
            # One or two fixes as round as 41.25, 12.5 were typed, and say nothing of a receiver.
            return 0.0 if step == STEPS_DEG[0] and len(fixes) < MIN_FIXES_THAT_ROUND else step
    return 0.0
