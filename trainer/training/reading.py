"""Fits how the detector's maps are read, on validation cells: probabilities, masks and kinds.

Probabilities are Platt-scaled. Each kind's threshold is the offset of its logit, among a few, that
gives the best IoU while its precision by cell holds. The limits are the project's own choices.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import keras
import numpy as np

from edge_app.pipeline.grading.defects import drop_specks
from edge_app.pipeline.inference.evidence import (
    EVIDENCE,
    FAINTEST_LOGIT,
    draw_mask,
    pooled,
    read_maps,
)
from edge_app.pipeline.inference.manifest import Calibration, DetectorSpec, ScreenerSpec
from edge_app.pipeline.inference.maps import CellMaps
from edge_app.record import DEFECT_KINDS
from trainer.data.samples import Sample
from trainer.data.views import SOUND_BELOW, is_half, plain_view
from trainer.drawing import marks
from trainer.evaluation.detector_maps import cell_maps, int8_predictor
from trainer.export.bundle import export_network
from trainer.training.decision import calibration

log = logging.getLogger(__name__)

LEAST_PRECISION, LEAST_REPORTS = 0.7, 4
OFFSET_CHOICES = (0.0, -0.5, 0.5, -1.0, 1.0, -1.5, -2.0)
LEAST_CELLS_TO_TUNE = 8
MOST_SPARED_SHARE = 0.01
"""Of the defective cells that the detector flags: so many may be lost to the screener."""
LEAST_WORTHWHILE_SHARE = 1 / 3
"""Of all cells: so many must be spared the detector."""
HIGHEST_SCREENING_LIMIT = -2.5
"""A logit. A few easy validation cells would otherwise give a limit that loses faint cracks."""


def calibrated(
    spec: DetectorSpec, cells: Sequence[Sample], maps: Sequence[CellMaps]
) -> DetectorSpec:
    """Whole and half cells each get their own calibration, where both labels occur among them."""
    logits = np.array([pooled(own.coarse[EVIDENCE]) for own in maps])
    labels = np.array([cell.defective for cell in cells])
    halves = np.array([is_half(cell) for cell in cells])
    lines = {}
    for key, own in (("whole_cells", ~halves), ("half_cells", halves)):
        if len(set(labels[own])) == 2:
            scale, offset = calibration(logits[own], labels[own])
            lines[key] = Calibration(scale=scale, offset=offset)
    return spec.model_copy(update=lines)


def with_kinds(
    spec: DetectorSpec, cells: Sequence[Sample], maps: Sequence[CellMaps]
) -> tuple[DetectorSpec, dict[str, Any]]:
    """Tune each kind's mask, and report only the kinds that prove precise. Gives the counts too."""
    spec = spec.model_copy(update={"reported_kinds": DEFECT_KINDS, "kind_offsets": {}})
    counts = {}
    for mark, kind in enumerate(DEFECT_KINDS[:-1], 1):
        pairs = [(c, m) for c, m in zip(cells, maps, strict=True) if _may_matter(c, m, mark)]
        trials = [_try(spec, mark, offset, pairs) for offset in OFFSET_CHOICES]
        # Of equals the first wins, which is the offset nearest to 0.
        best = max(trials, key=lambda trial: (_is_precise(trial.right, trial.wrong), trial.iou))
        spec, counts[kind] = best.spec, {"right": best.right, "wrong": best.wrong}
    reported = (*(kind for kind in counts if _is_precise(**counts[kind])), DEFECT_KINDS[-1])
    return spec.model_copy(update={"reported_kinds": reported}), counts


def exported_screener(
    model: keras.Model,
    examples: list[np.ndarray],
    detector: DetectorSpec,
    cells: Sequence[Sample],
    maps: Sequence[CellMaps],
) -> tuple[ScreenerSpec | None, dict[str, bytes]]:
    """The int8 screener with its limit, and its files. `maps` are the detector's of `cells`."""
    spec = ScreenerSpec(
        tflite="screener.tflite",
        architecture={"form": "small convolutional network"},
        size_px=detector.size_px // 2,
        classes=detector.classes,
    )
    spec, files = export_network(model, spec, examples)
    predict = int8_predictor(files[spec.tflite])
    screened = cell_maps(predict, spec.size_px, "typical", cells, detector.size_px)
    limited = with_screening_limit(spec, detector, cells, maps, screened)
    return limited, files if limited else {}


def with_screening_limit(
    screener: ScreenerSpec,
    detector: DetectorSpec,
    cells: Sequence[Sample],
    maps: Sequence[CellMaps],
    screened: Sequence[CellMaps],
) -> ScreenerSpec | None:
    """The highest limit that sends on nearly all defective cells which the detector would flag.

    None for a screener that then spares too few cells to pay for its own run.
    """
    flagged = [
        c.defective and read_maps(m, detector).flagged for c, m in zip(cells, maps, strict=True)
    ]
    logits = np.array([pooled(own.coarse[EVIDENCE]) for own in screened])
    if not any(flagged):
        return None
    limit = min(float(np.quantile(logits[flagged], MOST_SPARED_SHARE)), HIGHEST_SCREENING_LIMIT)
    spared = float(np.mean(logits <= limit))
    log.info("The screener spares %.0f %% of the validation cells.", 100 * spared)
    if spared < LEAST_WORTHWHILE_SHARE:
        return None
    return screener.model_copy(update={"closer_from_logit": round(limit, 2)})


def has(cell: Sample, mark: int) -> bool | None:
    """Whether a cell has a kind of defect; None where its labels do not say."""
    if cell.mask is not None and (cell.mask == mark).any():
        return True
    if _is_fully_masked(cell):
        return False
    if mark in (marks.FINGER, marks.CORROSION):
        return None
    if mark == marks.CRACK and cell.kind in ("crack", "spanning"):
        return True
    return False if cell.mask is not None or cell.target < SOUND_BELOW else None


def _is_fully_masked(cell: Sample) -> bool:
    return cell.mask is not None and bool((cell.mask == marks.SOUND).any())


def _is_precise(right: int, wrong: int) -> bool:
    return right + wrong >= LEAST_REPORTS and right >= LEAST_PRECISION * (right + wrong)


def _mask(maps: CellMaps, spec: DetectorSpec) -> np.ndarray:
    return drop_specks(draw_mask(read_maps(maps, spec), spec))


def _may_matter(cell: Sample, maps: CellMaps, mark: int) -> bool:
    """False for a cell that no offset would mark and that has no such defect, or has no label."""
    truth = has(cell, mark)
    return truth is not None and (
        truth or maps.coarse[mark].max() > FAINTEST_LOGIT - max(OFFSET_CHOICES)
    )


class Trial(NamedTuple):
    spec: DetectorSpec
    right: int
    wrong: int
    iou: float
    """0 where too few masks show the kind to tune it by."""


def _try(
    spec: DetectorSpec, mark: int, offset: float, pairs: list[tuple[Sample, CellMaps]]
) -> Trial:
    offsets = spec.kind_offsets | {DEFECT_KINDS[mark - 1]: offset}
    spec = spec.model_copy(update={"kind_offsets": offsets})
    truths, both, either, showing = [], 0, 0, 0
    for cell, maps in pairs:
        drawn = _mask(maps, spec)[:, :: 1 + is_half(cell)] == mark
        truths += [has(cell, mark)] * bool(drawn.any())
        if _is_fully_masked(cell):
            wanted = plain_view(cell, spec.size_px).mask == mark
            both, either = both + (drawn & wanted).sum(), either + (drawn | wanted).sum()
            showing += wanted.any()
    iou = both / either if showing >= LEAST_CELLS_TO_TUNE else 0.0
    return Trial(spec, truths.count(True), truths.count(False), iou)
