"""Reads the detector's maps of one cell as a verdict, and as a mask that agrees with it.

Maps hold logits. The verdict pools the first map, and calibrates that by a line which the trainer
fits on validation cells (Platt scaling), as it does each kind's threshold. The constants here are
set by judgement.
"""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from edge_app.pipeline.inference.cells import Verdict, probability_of
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, DetectorSpec
from edge_app.pipeline.inference.maps import CellMaps
from edge_app.record import DEFECT_KINDS, SEVERITIES

# A kind's channel is also its value in a mask.
EVIDENCE, CRACK, INACTIVE, FINGER, CORROSION, CONTACT, UNUSUAL, COVER = range(8)
OBSCURED_FROM = 0.2
"""Of a cell's area."""
PLAIN_LOGIT, PLAIN_SHARE = 1.0, 0.006
"""So much damage, drawn so surely, is about a crack across a third of a cell."""
FAINTEST_LOGIT, NEAR_PEAK = -2.5, 1.5


def pooled(logits: np.ndarray) -> float:
    """The log of a map's mean odds: the strongest places decide, and extent counts too."""
    return float(_pooled(logits))


def read_maps(cell: CellMaps, spec: DetectorSpec) -> Verdict:
    return read_each(cell[None], spec)[0]


def read_each(cells: CellMaps, spec: DetectorSpec) -> list[Verdict]:
    """The verdicts for a stack of cells' maps."""
    maps = cells.coarse
    height, width = maps.shape[-2:]
    calibration = spec.half_cells if height > width else spec.whole_cells
    damage = maps[:, [CRACK, INACTIVE, CONTACT]].max(axis=1)
    covered = maps[:, COVER] > np.maximum(damage, 0)
    plain_px = ((damage > PLAIN_LOGIT) & ~covered).sum(axis=(1, 2))
    severities = range(-len(SEVERITIES), 0) if len(spec.classes) == len(DETECTOR_CHANNELS) else ()
    rows = zip(
        _pooled(maps[:, [EVIDENCE, *severities]]).tolist(),
        covered.mean(axis=(1, 2)).tolist(),
        (plain_px >= PLAIN_SHARE * height**2).tolist(),
        strict=True,
    )
    verdicts = []
    for index, ((logit, *severity_logits), covered_share, is_plain) in enumerate(rows):
        probability = probability_of(calibration.scale * logit + calibration.offset)
        own = Verdict.of(max(probability, spec.decision.review_from * is_plain), spec.decision)
        obscured = covered_share >= OBSCURED_FROM and not is_plain  # glare forgives nothing
        verdicts.append(
            replace(
                own,
                severity_logits=severity_logits,
                covered_share=covered_share,
                obscured=obscured,
                maps=cells[index],
                pooled_logit=logit,
            )
        )
    return verdicts


def _pooled(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(np.minimum(logits, 30))
    return np.log(odds.mean(axis=(-2, -1)).astype(np.float64) + 1e-9)


def draw_mask(verdict: Verdict, spec: DetectorSpec) -> np.ndarray:
    """An upright cell's square mask. A sound cell shows no damage."""
    assert verdict.maps is not None
    offsets = [0.0, *(spec.kind_offsets.get(kind, 0.0) for kind in DEFECT_KINDS), 0.0]
    maps = verdict.maps.finest(COVER + 1) + np.array(offsets, np.float32)[:, None, None]
    maps[CRACK:COVER, maps[COVER] > np.maximum(maps[CRACK:COVER].max(axis=0), 0)] = -20
    if verdict.defective:
        _bring_out_crack(maps)
    mask, best = np.zeros((spec.size_px,) * 2, np.uint8), np.float32(0)
    for kind in range(CRACK, COVER) if verdict.flagged else (FINGER,):
        is_reported = DEFECT_KINDS[kind - 1] in spec.reported_kinds
        if maps[kind].max() > 0 and (is_reported or (verdict.flagged and kind != FINGER)):
            # Enlarging logits, not the mask, keeps thin cracks smooth.
            logits = cv2.resize(maps[kind], mask.shape)
            mask[logits > best] = kind if is_reported else UNUSUAL
            best = np.maximum(best, logits)
    return mask


def strongest_place(verdict: Verdict, spec: DetectorSpec) -> np.ndarray:
    """A square mask of where the verdict came from, for a flagged cell with nothing else drawn."""
    assert verdict.maps is not None
    evidence = cv2.resize(verdict.maps.coarse[EVIDENCE], (spec.size_px,) * 2)
    return np.where(evidence > evidence.max() - NEAR_PEAK, np.uint8(UNUSUAL), np.uint8(0))


def _bring_out_crack(maps: np.ndarray) -> None:
    """A faint crack can be sure as a whole while none of its pixels is."""
    peak = maps[CRACK].max()
    if FAINTEST_LOGIT < peak < NEAR_PEAK and peak >= maps[[INACTIVE, CONTACT, UNUSUAL]].max():
        maps[CRACK] += NEAR_PEAK - peak
