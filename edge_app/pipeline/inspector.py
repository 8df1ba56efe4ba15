"""Joins the steps from a frame to its record. Once it is open, it does no I/O."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from edge_app.config.schema import Config
from edge_app.frame import Frame, utc_now
from edge_app.layout import parse_layout
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.geometry.grid import Grid, whole_frame_grid
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.imaging.levels import from_black
from edge_app.pipeline.imaging.quality import measure_quality, unfit_reason
from edge_app.pipeline.imaging.tone import tone_curve
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.judge import Judge
from edge_app.pipeline.inference.select import open_backend
from edge_app.pipeline.module import found_module, judge_module
from edge_app.pipeline.result import Inspection
from edge_app.pipeline.stopwatch import Stopwatch
from edge_app.record import Corners, ModelInfo, Record, timestamp

NO_MODULE = "No module was found in the frame; check that it is in view and under current."


class Inspector:
    def __init__(self, config: Config, judge: Judge, corrections: Corrections) -> None:
        self.config = config
        self.model = ModelInfo(judge.bundle.name, judge.bundle.sha256, judge.backend_name)
        self.backend_note = judge.backend_note
        self.licence = judge.bundle.manifest.licence
        self.has_segmenter = judge.networks is not None and judge.networks.draws_masks
        self._rules = config.grading.info()
        self._judge = judge
        self._corrections = corrections
        self._layout = parse_layout(config.module.layout)
        self._last_grids: list[Grid] = []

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

    def inspect(
        self,
        frame: Frame,
        grids: list[Grid] | None = None,
        is_to_judge: Callable[[list[Grid]], bool] = bool,
    ) -> Inspection:
        """Several threads may call this at once. With `grids`, no module is searched for.

        Where `is_to_judge` declines the grids, the record's modules have no cells.
        """
        watch = Stopwatch()
        curve = tone_curve(frame, self.config.grading.tone_curve)
        sha256 = frame.sha256()
        frame = self._corrections.apply(frame)
        watch.lap("correct")
        single_cell = self.config.module.single_cell
        if single_cell:
            grids = [whole_frame_grid(*frame.pixels.shape)]
        elif grids is None:
            grids = find_modules(frame.pixels, self._layout, self._last_grids)
            if grids and self.config.module.fixed_camera:
                self._last_grids = grids
        watch.lap("find")
        quality = measure_quality(frame, grids)
        unfit = unfit_reason(quality, frame, self.config.quality, single_cell, grids)
        frame = from_black(frame, grids)
        watch.lap("quality")
        if unfit or not grids:
            status = "rejected" if unfit else "no_module"
            record = self._record(
                frame, sha256, status=status, reason=unfit or NO_MODULE, quality=quality
            )
            return Inspection(record, frame, (), watch.stages_ms)
        judges = is_to_judge(grids)
        judged = (
            judge_module(frame, grid, curve, self._to_input, self._judge, self.config, watch)
            if judges
            else found_module(frame, grid, self._to_input, self._judge)
            for grid in grids
        )
        modules, pixels = zip(*judged, strict=True)
        record = self._record(
            frame, sha256, status="ok", modules=modules, quality=quality, tone_curve=curve
        )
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

    def _record(self, frame: Frame, sha256: str, **outcome: Any) -> Record:
        return Record(
            device=self.config.device.id,
            source=frame.source,
            captured_at=timestamp(frame.captured_at),
            inspected_at=timestamp(utc_now()),
            model=self.model,
            serial=frame.serial,
            position=frame.position,
            test=self.config.conditions(),
            picture_sha256=sha256,
            rules=self._rules,
            **outcome,
        )

    def _to_input(self, corners: np.ndarray) -> list[Corners]:
        points = self._corrections.to_input(corners.reshape(-1, 2))
        quads = np.rint(points).astype(int).reshape(-1, 4, 2).tolist()
        return [tuple(map(tuple, quad)) for quad in quads]
