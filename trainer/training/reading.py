"""Fits how the detector's maps are read, on validation cells: probabilities, masks and kinds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_app.grading.defects import drop_specks
from edge_app.inference.evidence import EVIDENCE, draw_mask, pooled, read_maps
from edge_app.inference.manifest import Calibration, DetectorSpec
from edge_app.record import DEFECT_KINDS
from trainer.data import marks
from trainer.data.samples import Sample
from trainer.data.views import SOUND_BELOW, is_half, plain_view
from trainer.metrics.masks import MEAN_IOU_CLASSES
from trainer.training.decision import calibration

LEAST_PRECISION, LEAST_REPORTS = 0.7, 4
OFFSET_CHOICES = (0.0, -0.5, 0.5, -1.0, 1.0, -1.5, -2.0)
LEAST_CELLS_TO_TUNE = 8


def calibrated(
    spec: DetectorSpec, cells: Sequence[Sample], maps: Sequence[np.ndarray]
) -> DetectorSpec:
    """Whole and half cells each get their own line, where both labels occur among them."""
    logits = np.array([pooled(own[EVIDENCE]) for own in maps])
    labels = np.array([cell.defective for cell in cells])
    halves = np.array([is_half(cell) for cell in cells])
    lines = {}
    for key, own in (("whole_cells", ~halves), ("half_cells", halves)):
        if len(set(labels[own])) == 2:
            scale, offset = calibration(logits[own], labels[own])
            lines[key] = Calibration(scale=scale, offset=offset)
    return spec.model_copy(update=lines)


def with_kinds(
    spec: DetectorSpec, cells: Sequence[Sample], maps: Sequence[np.ndarray]
) -> tuple[DetectorSpec, dict[str, Any]]:
    """Tune each kind's mask, and report only the kinds that prove precise. Gives the counts too."""
    spec = spec.model_copy(update={"reported_kinds": DEFECT_KINDS, "kind_offsets": {}})
    masked = [pair for pair in zip(cells, maps, strict=True) if _is_fully_masked(pair[0])]
    for kind in MEAN_IOU_CLASSES:
        spec = _with_best_offset(spec, kind, masked)
    drawn = [np.unique(_mask(own, spec)) for own in maps]
    counts = {}
    for mark, kind in enumerate(DEFECT_KINDS[:-1], 1):
        truths = [has(cell, mark) for cell, own in zip(cells, drawn, strict=True) if mark in own]
        counts[kind] = {"right": truths.count(True), "wrong": truths.count(False)}
    reported = (*(kind for kind in counts if _is_precise(**counts[kind])), DEFECT_KINDS[-1])
    return spec.model_copy(update={"reported_kinds": reported}), counts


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


def _mask(maps: np.ndarray, spec: DetectorSpec) -> np.ndarray:
    return drop_specks(draw_mask(read_maps(maps, spec), spec))


def _with_best_offset(
    spec: DetectorSpec, kind: str, masked: list[tuple[Sample, np.ndarray]]
) -> DetectorSpec:
    """The best IoU, among the offsets that keep the kind precise if any does."""
    mark = 1 + DEFECT_KINDS.index(kind)
    truth = [plain_view(cell, spec.size_px).mask == mark for cell, _ in masked]
    if sum(each.any() for each in truth) < LEAST_CELLS_TO_TUNE:
        return spec

    def merit(trial: DetectorSpec) -> tuple[bool, float]:
        both = either = right = wrong = 0
        for wanted, (_, maps) in zip(truth, masked, strict=True):
            drawn = _mask(maps, trial)[:, :: trial.size_px // wanted.shape[1]] == mark
            both, either = both + (drawn & wanted).sum(), either + (drawn | wanted).sum()
            right += bool(drawn.any() and wanted.any())
            wrong += bool(drawn.any() and not wanted.any())
        return _is_precise(right, wrong), both / either

    offsets = (spec.kind_offsets | {kind: offset} for offset in OFFSET_CHOICES)
    return max((spec.model_copy(update={"kind_offsets": each}) for each in offsets), key=merit)
