"""Joins the steps from a frame to its record. Once it is open, it does no I/O."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from edge_app.config.schema import Config
from edge_app.encoding.grey import MAX_GAIN_ALONE, MAX_GAIN_IN_MODULE, to_grey, white_level
from edge_app.frame import Frame, utc_now
from edge_app.geometry.cut import cut_cells
from edge_app.geometry.find import find_modules
from edge_app.geometry.grid import Grid, whole_frame_grid
from edge_app.grading.brightness import cell_brightness
from edge_app.grading.defects import drop_specks, measure_defects
from edge_app.grading.module import grade_module, with_power_loss
from edge_app.imaging.calibration import Corrections
from edge_app.imaging.levels import from_black
from edge_app.imaging.quality import measure_quality, unfit_reason
from edge_app.inference.bundle import Bundle
from edge_app.inference.judge import Judge, Verdict
from edge_app.inference.masks import mask_size_px
from edge_app.inference.select import open_backend
from edge_app.inspection.result import Inspection, ModulePixels
from edge_app.inspection.stopwatch import Stopwatch
from edge_app.layout import parse_layout
from edge_app.record import MASK_CLASSES, Cell, Corners, ModelInfo, Module, Record, timestamp

NO_MODULE = "No module was found in the frame; check that it is in view and under current."


class Inspector:
    def __init__(self, config: Config, judge: Judge, corrections: Corrections) -> None:
        self.config = config
        self.model = ModelInfo(judge.bundle.name, judge.bundle.sha256, judge.backend_name)
        self.backend_note = judge.backend_note
        self.has_segmenter = judge.segmenter is not None
        self._judge = judge
        self._corrections = corrections
        self._layout = parse_layout(config.module.layout)

    @classmethod
    def open(cls, config: Config) -> Inspector:
        """Load the bundle and the calibration that a configuration names."""
        corrections = Corrections.load(config.calibration)
        bundle = Bundle.load(config.model.path, config.model.profile)
        backend = None if config.model.backend == "forest" else open_backend(config.model, bundle)
        return cls(config, Judge(bundle, backend, config.model.threads), corrections)

    def __enter__(self) -> Inspector:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._judge.close()

    def inspect(self, frame: Frame) -> Inspection:
        """Several threads may call this at once."""
        watch = Stopwatch()
        full_scale = frame.full_scale  # the corrections widen 8 bits to 16
        frame = self._corrections.apply(frame)
        watch.lap("correct")
        single_cell = self.config.module.single_cell
        if single_cell:
            grids = [whole_frame_grid(*frame.pixels.shape)]
        else:
            grids = find_modules(frame.pixels, self._layout)
        watch.lap("find")
        quality = measure_quality(frame, grids)
        unfit = unfit_reason(quality, frame, self.config.quality, single_cell, grids)
        frame = from_black(frame, grids)
        watch.lap("quality")
        if unfit or not grids:
            status = "rejected" if unfit else "no_module"
            record = self._record(frame, status=status, reason=unfit or NO_MODULE, quality=quality)
            return Inspection(record, frame, (), watch.stages_ms)
        modules, pixels = zip(*(self._module(frame, grid, watch) for grid in grids), strict=True)
        modules = tuple(
            with_power_loss(module, found.grid, found.cells, full_scale, self.config)
            for module, found in zip(modules, pixels, strict=True)
        )
        watch.lap("grade")
        record = self._record(frame, status="ok", modules=modules, quality=quality)
        return Inspection(record, frame, pixels, watch.stages_ms)

    def error_record(self, source: str, reason: str) -> Record:
        """The record of an input that could not be read."""
        return Record(
            device=self.config.device.id,
            source=source,
            captured_at=timestamp(utc_now()),
            inspected_at=timestamp(utc_now()),
            status="error",
            reason=reason,
            model=self.model,
        )

    def _record(self, frame: Frame, **outcome: Any) -> Record:
        return Record(
            device=self.config.device.id,
            source=frame.source,
            captured_at=timestamp(frame.captured_at),
            inspected_at=timestamp(utc_now()),
            model=self.model,
            serial=frame.serial,
            position=frame.position,
            **outcome,
        )

    def _module(self, frame: Frame, grid: Grid, watch: Stopwatch) -> tuple[Module, ModulePixels]:
        cut = cut_cells(frame.pixels, grid, self._judge.cut_size_px)
        watch.lap("cut")
        brightness, dark = cell_brightness(cut, grid.rows, grid.cols, self.config.grading)
        least_white = self._least_white(frame, cut[~dark] if dark.any() else cut)
        verdicts = self._judge.judge([to_grey(cell, least_white) for cell in cut])
        verdicts = [_as_dark(v) if d else v for v, d in zip(verdicts, dark, strict=True)]
        if self._judge.screens:
            self._settle_doubts(frame, grid, verdicts, least_white)
        watch.lap("classify")
        masks = self._masks(frame, grid, verdicts, dark, least_white)
        watch.lap("segment")
        size_px, size_mm = grid.cell_size_px, self.config.module.cell_size_mm
        corners = self._to_input(grid.cell_corners)
        cells = [
            Cell(
                row=index // grid.cols + 1,
                col=index % grid.cols + 1,
                corners=corners[index],
                brightness=round(float(brightness[index]), 3),
                dark=bool(dark[index]),
                defects=measure_defects(masks[index], size_px, size_mm) if index in masks else None,
                **vars(verdict),
            )
            for index, verdict in enumerate(verdicts)
        ]
        module = grade_module(cells, grid, self._to_input(grid.corners)[0], self.config.grading)
        watch.lap("grade")
        return module, ModulePixels(grid, cut, masks)

    def _least_white(self, frame: Frame, lit: np.ndarray) -> float:
        if len(lit) < 2:
            return frame.full_scale / MAX_GAIN_ALONE
        return white_level(lit[:, ::16, ::16].reshape(len(lit), -1)) / MAX_GAIN_IN_MODULE

    def _settle_doubts(
        self, frame: Frame, grid: Grid, verdicts: list[Verdict], least_white: float
    ) -> None:
        doubtful = [index for index, verdict in enumerate(verdicts) if verdict.review]
        greys = _greys(frame, grid, doubtful, self._judge.full_size_px, least_white)
        opinions = self._judge.second_opinion(greys, [verdicts[index] for index in doubtful])
        for index, opinion in zip(doubtful, opinions, strict=True):
            verdicts[index] = opinion

    def _masks(
        self,
        frame: Frame,
        grid: Grid,
        verdicts: list[Verdict],
        dark: np.ndarray,
        least_white: float,
    ) -> dict[int, np.ndarray]:
        spec, which = self._judge.segmenter, self.config.model.segment
        if spec is None or which == "none":
            return {}
        all_inactive = np.full((spec.size_px,) * 2, MASK_CLASSES.index("inactive"), np.uint8)
        masks = dict.fromkeys(np.flatnonzero(dark).tolist(), all_inactive)
        chosen = [
            index
            for index, verdict in enumerate(verdicts)
            if index not in masks and (which == "all" or verdict.defective or verdict.review)
        ]
        is_fast = self.config.model.profile == "fast"
        size_px = spec.size_px if is_fast else mask_size_px(spec, min(grid.cell_size_px))
        drawn = self._judge.segment(_greys(frame, grid, chosen, size_px, least_white))
        return masks | dict(zip(chosen, map(drop_specks, drawn), strict=True))

    def _to_input(self, corners: np.ndarray) -> list[Corners]:
        points = self._corrections.to_input(corners.reshape(-1, 2))
        quads = np.rint(points).astype(int).reshape(-1, 4, 2).tolist()
        return [tuple(map(tuple, quad)) for quad in quads]


def _greys(
    frame: Frame, grid: Grid, chosen: list[int], size_px: int, least_white: float
) -> list[np.ndarray]:
    """Some of a module's cells, cut again at another size."""
    only_chosen = Grid(grid.cell_corners.reshape(1, -1, 4, 2)[:, chosen])
    return [to_grey(cell, least_white) for cell in cut_cells(frame.pixels, only_chosen, size_px)]


def _as_dark(verdict: Verdict) -> Verdict:
    """A cell that emits nothing is a defect, whatever a network makes of its noise."""
    severity = verdict.severity and "severe"
    return replace(verdict, probability=1.0, defective=True, review=False, severity=severity)
