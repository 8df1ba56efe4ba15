"""A bundle's models, loaded and ready to run on all cores."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from edge_app.pipeline.cores import usable_cores
from edge_app.pipeline.encoding import statistics
from edge_app.pipeline.geometry.cut import cut_cells
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inference.backend import Backend
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures, Verdict
from edge_app.pipeline.inference.classifier import Classifier
from edge_app.pipeline.inference.detector import Detector
from edge_app.pipeline.inference.forest import Forest
from edge_app.pipeline.inference.packed_detector import PackedDetector
from edge_app.record import FOREST_CLASSES

FOREST_CUT_PX = 224


class Networks(Protocol):
    """A detector, or a classifier with its segmenter."""

    draws_masks: bool

    def cut_size(self, grid: Grid) -> tuple[int, int]:
        """The width and height at which the networks want the cells."""

    def first_look(self, cells: CellPictures) -> Iterator[Verdict]:
        """Sets the networks running, so the caller can do other work before it asks for these."""

    def closer_look(self, cells: CellPictures, verdicts: Sequence[Verdict]) -> dict[int, Verdict]:
        """Better verdicts for the cells that the first look cannot settle."""

    def masks(self, cells: CellPictures, verdicts: dict[int, Verdict]) -> list[np.ndarray]:
        """A square mask for each of these cells."""

    def last_resort(self, cells: CellPictures, verdict: Verdict) -> np.ndarray | None:
        """A mask for a flagged cell in which nothing else was drawn."""


class Judge:
    """Without a backend there are no `networks`, and the forest judges alone."""

    def __init__(self, bundle: Bundle, backend: Backend | None, threads: int | None = None) -> None:
        self.bundle = bundle
        self.backend_name = backend.name if backend else "forest"
        self.backend_note = backend.note if backend else "The forest judges alone, as asked."
        self._pool = ThreadPoolExecutor(threads or usable_cores(), thread_name_prefix="judge")
        self.networks: Networks | None = None
        if backend and (spec := bundle.manifest.detector):
            kind = Detector if spec.encoding == "typical" else PackedDetector
            self.networks = kind(bundle, spec, backend, self._pool)
        elif backend:
            self.networks = Classifier(bundle, backend, self._pool)
        forest = bundle.manifest.forest
        self._forest = self._load_forest(forest.file)
        self._class_forest = self._load_forest(forest.class_file) if forest.class_file else None

    def cut(self, pixels: np.ndarray, grid: Grid) -> np.ndarray:
        return cut_cells(
            pixels, grid, self.networks.cut_size(grid) if self.networks else FOREST_CUT_PX
        )

    def ask_forest(self, cells: CellPictures) -> tuple[list[Verdict], list[str | None]]:
        """The forest's verdicts, and its classes where it has any."""
        spec = self.bundle.manifest.forest
        features = statistics.cell_features(cells.cut, cells.least_white, spec.features)
        verdicts = [
            Verdict.of(float(p), spec.decision) for p in self._forest.predict(features)[:, 1]
        ]
        if not self._class_forest:
            return verdicts, [None] * len(verdicts)
        return verdicts, [FOREST_CLASSES[i] for i in self._class_forest.predict(features).argmax(1)]

    def close(self) -> None:
        self._pool.shutdown()

    def _load_forest(self, name: str) -> Forest:
        count = statistics.FEATURE_COUNTS[self.bundle.manifest.forest.features]
        try:
            forest = Forest.from_bytes(self.bundle.read(name))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise self.bundle.damaged(f"{name} is not a forest ({error})") from error
        if forest.feature.max() >= count:
            raise self.bundle.damaged(f"{name} needs other features than the manifest names")
        return forest
