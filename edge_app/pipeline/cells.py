"""A cell's way from pixels to verdict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edge_app.config.schema import Config
from edge_app.frame import Frame
from edge_app.pipeline.encoding.grey import MAX_GAIN_ALONE, MAX_GAIN_IN_MODULE, white_level
from edge_app.pipeline.grading.brightness import CellLight
from edge_app.pipeline.grading.caveats import needs_every_mask
from edge_app.pipeline.grading.crack_forms import busbars_run_across
from edge_app.pipeline.grading.defects import INACTIVE, drop_specks, measure_defects, shows_damage
from edge_app.pipeline.inference.bundle import drawn_kinds
from edge_app.pipeline.inference.cells import CellPictures, Verdict
from edge_app.pipeline.inference.judge import Judge, Networks
from edge_app.pipeline.result import ModulePixels
from edge_app.pipeline.siblings import against_siblings
from edge_app.pipeline.stopwatch import Stopwatch
from edge_app.record import Cell, Corners

DARK_MASK = np.full((224, 224), INACTIVE, np.uint8)


def judge_cells(
    frame: Frame,
    module: ModulePixels,
    light: CellLight,
    corners: list[Corners],
    judge: Judge,
    config: Config,
    watch: Stopwatch,
) -> tuple[list[Cell], dict[int, np.ndarray]]:
    """The cells, and the masks of those that got one. `corners` are as the record gives them."""
    grid, cut, dark = module.grid, module.cells, light.dark
    pictures = CellPictures(frame.pixels, grid, cut, _least_white(frame, cut, dark))
    networks, detector = judge.networks, judge.bundle.manifest.detector
    running = networks.first_look(pictures) if networks else None
    by_forest, forest_classes = judge.ask_forest(pictures)
    verdicts = list(running or by_forest)
    if networks:
        verdicts = _updated(verdicts, networks.closer_look(pictures, verdicts))
    verdicts = [
        _as_dark(v) if d else _unless_obscured(v) for v, d in zip(verdicts, dark, strict=True)
    ]
    if networks and detector and detector.encoding == "relief":
        verdicts = _updated(verdicts, against_siblings(cut, grid.cols, verdicts, detector.decision))
    watch.lap("classify")

    which = config.model.segment
    if which == "flagged" and needs_every_mask(
        config.grading, drawn_kinds(config.model, judge.bundle.manifest)
    ):
        which = "all"
    masks = _masks(networks, pictures, verdicts, dark, which) if networks else {}
    size_px, size_mm = grid.cell_size_px, config.module.cell_size_mm
    across = bool(masks) and busbars_run_across(cut)
    defects = {
        index: measure_defects(mask, size_px, size_mm, across) for index, mask in masks.items()
    }
    watch.lap("segment")

    cells = [
        Cell(
            row=index // grid.cols + 1,
            col=index % grid.cols + 1,
            corners=corners[index],
            probability=verdict.probability,
            defective=verdict.defective,
            review=verdict.review,
            severity=verdict.severity,
            obscured=verdict.obscured,
            forest_probability=by_forest[index].probability,
            forest_class=forest_classes[index],
            brightness=round(float(light.brightness[index]), 3),
            dark=bool(dark[index]),
            dim=bool(light.dim[index]) and not verdict.obscured,
            defects=defects.get(index),
        )
        for index, verdict in enumerate(verdicts)
    ]
    return cells, masks


def _least_white(frame: Frame, cut: np.ndarray, dark: np.ndarray) -> float:
    lit = cut[~dark, ::16, ::16]
    if len(lit) < 2:
        return frame.full_scale / MAX_GAIN_ALONE
    return white_level(lit.reshape(len(lit), -1)) / MAX_GAIN_IN_MODULE


def _updated(verdicts: list[Verdict], newer: dict[int, Verdict]) -> list[Verdict]:
    return [newer.get(index, verdict) for index, verdict in enumerate(verdicts)]


def _as_dark(verdict: Verdict) -> Verdict:
    """A cell that emits nothing is a defect, whatever a network makes of its noise."""
    return Verdict(1.0, True, False, (0, 0, 0, 1) if verdict.severity_logits else ())


def _unless_obscured(verdict: Verdict) -> Verdict:
    """What cannot be seen is neither defective nor in doubt."""
    return replace(verdict, defective=False, review=False) if verdict.obscured else verdict


def _masks(
    networks: Networks,
    pictures: CellPictures,
    verdicts: list[Verdict],
    dark: np.ndarray,
    which: str,
) -> dict[int, np.ndarray]:
    if which == "none" or not networks.draws_masks:
        return {}
    chosen = {
        index: verdict
        for index, verdict in enumerate(verdicts)
        if not dark[index] and (which == "all" or verdict.flagged)
    }
    masks = dict.fromkeys(np.flatnonzero(dark).tolist(), DARK_MASK)
    for (index, verdict), drawn in zip(
        chosen.items(), networks.masks(pictures, chosen), strict=True
    ):
        masks[index] = drop_specks(drawn) if verdict.marked is None else verdict.marked
        if verdict.flagged and not shows_damage(masks[index]):
            place = networks.last_resort(pictures, verdict)
            if place is not None:
                masks[index] = np.where(masks[index] > 0, masks[index], place)
    return masks
