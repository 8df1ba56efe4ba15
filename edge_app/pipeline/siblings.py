"""Holds each cell against the sound cells of its module, for the detectors of format 2 bundles.

Those see each cell alone, and would miss the broad shades of failed solder.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from edge_app.pipeline.encoding.stacks import median_of, ranked, shrunk
from edge_app.pipeline.inference.cells import Verdict
from edge_app.pipeline.inference.evidence import CONTACT, UNUSUAL
from edge_app.pipeline.inference.manifest import Decision

SIDE_PX, RIM_PX = 28, 3
LEAST_SOUND_CELLS = 6
# Set by judgement, as these bundles were released.
LEAST_SPREAD, TYPICAL_SPREADS = 0.14, 4.0
STEEPNESS = 6
BANDED_SHARE = 0.75
NEAR_COVER_SHARE = 0.03
MASK_PX = 224


@dataclass(frozen=True, eq=False)
class SiblingLikeness:
    residuals: np.ndarray
    """(cells, side, side): log brightness less the cell's median, and less the usual cell's."""
    spreads: np.ndarray
    typical_spread: float

    @classmethod
    def of(cls, cut: np.ndarray, is_sound: np.ndarray) -> SiblingLikeness:
        """Only sound cells set the norm, so it holds when most of a module is damaged."""
        inner = slice(RIM_PX, -RIM_PX)
        small = shrunk(cut, SIDE_PX)[:, inner, inner].astype(np.float32)
        levels = np.maximum(ranked(small, 0.5), 1)[:, None, None]
        logs = np.log(small / levels + np.float32(0.1))
        residuals = np.array([cv2.blur(r, (3, 3)) for r in logs - median_of(logs[is_sound])])
        spreads = residuals.std(axis=(1, 2))
        return cls(residuals, spreads, float(np.median(spreads[is_sound])))

    @property
    def oddness(self) -> np.ndarray:
        """1 at the limit, which grain raises: multicrystalline cells all differ."""
        return self.spreads / max(LEAST_SPREAD, TYPICAL_SPREADS * self.typical_spread)


def against_siblings(
    cut: np.ndarray, cols: int, verdicts: Sequence[Verdict], decision: Decision
) -> dict[int, Verdict]:
    """Sterner verdicts for the cells that are unlike their sound siblings."""
    covered = np.array([each.covered_share >= NEAR_COVER_SHARE for each in verdicts])
    is_sound = ~covered & [not each.flagged for each in verdicts]
    if is_sound.sum() < LEAST_SOUND_CELLS:
        return {}
    likeness = SiblingLikeness.of(cut, is_sound)
    odds = likeness.oddness**STEEPNESS
    # A halo or a shadow reaches further than the network marks it.
    near_cover = cv2.dilate(covered.reshape(-1, cols).view(np.uint8), np.ones((3, 3))).ravel() > 0
    sterner = {}
    for index, (own, probability) in enumerate(zip(verdicts, odds / (1 + odds), strict=True)):
        new = Verdict.of(float(probability), decision)
        is_sterner = new.flagged and new.probability > own.probability and not own.defective
        if is_sterner and not near_cover[index]:
            marked = _mask(likeness.residuals[index])
            sterner[index] = replace(
                new, severity_logits=own.severity_logits, maps=own.maps, marked=marked
            )
    return sterner


def _mask(residual: np.ndarray) -> np.ndarray:
    """The dim part. Bands right across the cell come from failed solder or ribbons."""
    in_bands = max(residual.mean(axis=axis).var() for axis in (0, 1)) / residual.var()
    whole = cv2.copyMakeBorder(residual, *[RIM_PX] * 4, cv2.BORDER_REPLICATE)
    dim = cv2.resize(whole, (MASK_PX, MASK_PX)) < (residual.min() + residual.max()) / 2
    return dim * np.uint8(CONTACT if in_bands >= BANDED_SHARE else UNUSUAL)
