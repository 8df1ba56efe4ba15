"""Runs the detector: one network whose maps give each cell's verdict and its mask."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np

from edge_app.encoding.relief import least_level, relief
from edge_app.encoding.slots import Slots, lies_flat
from edge_app.inference.backend import Backend, load_checked
from edge_app.inference.bundle import Bundle
from edge_app.inference.cells import CellPictures, Verdict
from edge_app.inference.evidence import EVIDENCE, draw_mask, pooled, read_maps, strongest_place
from edge_app.inference.manifest import DETECTOR_CHANNELS, DetectorSpec

CLOSER_FROM_LOGIT = -1.5
"""Of a first, small look. On validation cells it passes on nine tenths of the defective ones."""


class Detector:
    def __init__(
        self, bundle: Bundle, spec: DetectorSpec, backend: Backend, pool: Executor
    ) -> None:
        self.draws_masks = True
        self._spec, self._pool = spec, pool
        self._is_fast = bundle.profile == "fast"
        self._network = load_checked(backend, bundle, spec, len(DETECTOR_CHANNELS))
        self.cut_size_px = spec.size_px // 2 if self._is_fast else spec.size_px

    def first_look(self, cells: CellPictures) -> Iterator[Verdict]:
        return self._read(cells, cells.cut, small=self._is_fast)

    def closer_look(self, cells: CellPictures, verdicts: Sequence[Verdict]) -> dict[int, Verdict]:
        if not self._is_fast:
            return {}
        chosen = [index for index, each in enumerate(verdicts) if _wants_closer_look(each)]
        closer = self._read(cells, cells.at(self._spec.size_px, chosen), small=False)
        return dict(zip(chosen, closer, strict=True))

    def masks(self, cells: CellPictures, verdicts: dict[int, Verdict]) -> list[np.ndarray]:
        return [self._as_seen(cells, draw_mask(each, self._spec)) for each in verdicts.values()]

    def last_resort(self, cells: CellPictures, verdict: Verdict) -> np.ndarray | None:
        return self._as_seen(cells, strongest_place(verdict, self._spec))

    def _read(self, cells: CellPictures, cut: np.ndarray, small: bool) -> Iterator[Verdict]:
        slots, size_px = Slots.for_cells(*cells.grid.cell_size_px, small), self._spec.size_px
        upright = cut.transpose(0, 2, 1) if lies_flat(*cells.grid.cell_size_px) else cut
        least = least_level(cells.least_white)
        pending = []
        # Encoding is many short calls. In the pool's threads they would fight over Python's lock.
        for at in range(0, len(cut), slots.count):
            own = (np.ascontiguousarray(cell) for cell in upright[at : at + slots.count])
            picture = slots.join([relief(slots.fit(cell, size_px), least) for cell in own])
            pending.append(self._pool.submit(self._network, picture))
        parts = (part for each in pending for part in slots.split(each.result()))
        return (
            read_maps(np.ascontiguousarray(part.transpose(2, 0, 1)), self._spec)
            for _, part in zip(cut, parts, strict=False)
        )

    @staticmethod
    def _as_seen(cells: CellPictures, mask: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(mask.T) if lies_flat(*cells.grid.cell_size_px) else mask


def _wants_closer_look(verdict: Verdict) -> bool:
    assert verdict.maps is not None
    return verdict.flagged or pooled(verdict.maps[EVIDENCE]) > CLOSER_FROM_LOGIT
