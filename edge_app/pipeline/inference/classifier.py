"""Runs a bundle that has a classifier for verdicts, and perhaps a segmenter for masks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from edge_app.pipeline.encoding.colour import cut_size_px, encode
from edge_app.pipeline.encoding.grey import to_grey
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inference.backend import Backend, load_checked
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures, Verdict, probability_of
from edge_app.pipeline.inference.manifest import ClassifierSpec
from edge_app.pipeline.inference.masks import cell_logits, mask_from_logits, mask_size_px


class Classifier:
    def __init__(self, bundle: Bundle, backend: Backend, pool: Executor) -> None:
        self._pool = pool
        self._is_fast = bundle.profile == "fast"
        self._specs = [spec for spec in bundle.classifiers if isinstance(spec, ClassifierSpec)]
        self._segmenter = bundle.manifest.segmenter
        self._networks = {
            spec.tflite: load_checked(backend, bundle, spec, len(spec.classes))
            for spec in (*self._specs, self._segmenter)
            if spec
        }
        self.draws_masks = self._segmenter is not None

    def cut_size(self, grid: Grid) -> tuple[int, int]:
        return _cut_size(self._specs[0])

    def first_look(self, cells: CellPictures) -> Iterator[Verdict]:
        return self._classify(self._specs[0], cells.cut, cells.least_white)

    def closer_look(self, cells: CellPictures, verdicts: Sequence[Verdict]) -> dict[int, Verdict]:
        """The fast classifier leaves its doubtful cells to the default one."""
        chosen = [index for index, each in enumerate(verdicts) if each.review and self._is_fast]
        full = self._specs[-1]
        closer = self._classify(full, cells.at(_cut_size(full), chosen), cells.least_white)
        return dict(zip(chosen, closer, strict=True))

    def masks(self, cells: CellPictures, verdicts: dict[int, Verdict]) -> list[np.ndarray]:
        spec = self._segmenter
        assert spec
        size_px = (
            spec.size_px if self._is_fast else mask_size_px(spec, min(cells.grid.cell_size_px))
        )

        def draw(cell: np.ndarray) -> np.ndarray:
            logits = cell_logits(
                self._networks[spec.tflite], spec, to_grey(cell, cells.least_white)
            )
            return mask_from_logits(logits, spec, size_px)

        return list(self._pool.map(draw, cells.at((size_px, size_px), list(verdicts))))

    def last_resort(self, cells: CellPictures, verdict: Verdict) -> np.ndarray | None:
        """A classifier cannot say where it looked."""
        return None

    def _classify(
        self, spec: ClassifierSpec, cut: np.ndarray, least_white: float
    ) -> Iterator[Verdict]:
        # Encoding is many short calls. In the pool's threads they would fight over Python's lock.
        pictures = (encode(to_grey(cell, least_white), spec.encoding, spec.size_px) for cell in cut)
        return (
            _verdict(each, spec) for each in self._pool.map(self._networks[spec.tflite], pictures)
        )


def _verdict(logits: np.ndarray, spec: ClassifierSpec) -> Verdict:
    verdict = Verdict.of(calibrated(float(logits[0]), spec), spec.decision)
    return replace(verdict, severity_logits=logits[1 : len(spec.classes)].tolist())


def calibrated(logit: float, spec: ClassifierSpec) -> float:
    return probability_of(spec.logit_scale * logit + spec.logit_offset)


def _cut_size(spec: ClassifierSpec) -> tuple[int, int]:
    side_px = cut_size_px(spec.encoding, spec.size_px)
    return side_px, side_px
