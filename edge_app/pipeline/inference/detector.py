"""Runs the detector: one network whose maps give each cell's verdict and its mask.

Most cells are sound, so all are first screened at half the resolution, four times as many to an
input. Only those that are plainly sound there are spared the full look.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import cv2
import numpy as np

from edge_app.pipeline.encoding.relief import least_level, relief
from edge_app.pipeline.encoding.slots import Slots, lies_flat
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inference.backend import Backend, load_checked
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures, Verdict
from edge_app.pipeline.inference.evidence import (
    EVIDENCE,
    draw_mask,
    pooled,
    read_maps,
    strongest_place,
)
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, DetectorSpec

CLOSER_FROM_LOGIT = {"default": -3.0, "fast": -2.0}
"""For each profile. `benchmarks.screening` shows what each limit spares and loses."""
SCREENED_FROM_CELLS = 5
"""Screening fewer saves nothing."""


class Detector:
    def __init__(
        self, bundle: Bundle, spec: DetectorSpec, backend: Backend, pool: Executor
    ) -> None:
        self.draws_masks = True
        self._spec, self._pool = spec, pool
        self._closer_from_logit = CLOSER_FROM_LOGIT[bundle.profile]
        self._network = load_checked(backend, bundle, spec, len(DETECTOR_CHANNELS))

    def cut_size(self, grid: Grid) -> tuple[int, int]:
        long = self._spec.size_px
        short = long // Slots.for_cells(*grid.cell_size_px).cols
        return (long, short) if lies_flat(*grid.cell_size_px) else (short, long)

    def first_look(self, cells: CellPictures) -> Iterator[Verdict]:
        return self._read(cells, range(len(cells.cut)), small=_are_screened(cells))

    def closer_look(self, cells: CellPictures, verdicts: Sequence[Verdict]) -> dict[int, Verdict]:
        if not _are_screened(cells):
            return {}
        chosen = [index for index, each in enumerate(verdicts) if not self._is_plain(each)]
        return dict(zip(chosen, self._read(cells, chosen, small=False), strict=True))

    def masks(self, cells: CellPictures, verdicts: dict[int, Verdict]) -> list[np.ndarray]:
        spared = [i for i, v in verdicts.items() if not v.flagged and _are_screened(cells)]
        for index, closer in zip(spared, self._read(cells, spared, small=False), strict=True):
            verdicts = verdicts | {index: replace(verdicts[index], maps=closer.maps)}
        return [self._as_seen(cells, draw_mask(each, self._spec)) for each in verdicts.values()]

    def last_resort(self, cells: CellPictures, verdict: Verdict) -> np.ndarray | None:
        return self._as_seen(cells, strongest_place(verdict, self._spec))

    def _is_plain(self, screened: Verdict) -> bool:
        assert screened.maps is not None
        is_clear = not screened.flagged and screened.covered_share == 0
        return is_clear and pooled(screened.maps[EVIDENCE]) <= self._closer_from_logit

    def _read(self, cells: CellPictures, chosen: Sequence[int], small: bool) -> Iterator[Verdict]:
        slots, size_px = Slots.for_cells(*cells.grid.cell_size_px, small), self._spec.size_px
        upright = cv2.transpose if lies_flat(*cells.grid.cell_size_px) else np.asarray
        least, pending = least_level(cells.least_white), []
        # Encoding is many short calls. In the pool's threads they would fight over Python's lock.
        for at in range(0, len(chosen), slots.count):
            own = (upright(cells.cut[index]) for index in chosen[at : at + slots.count])
            picture = slots.join([relief(slots.fit(cell, size_px), least) for cell in own])
            pending.append(self._pool.submit(self._network, picture))
        parts = (part for each in pending for part in slots.split(each.result()))
        return (
            read_maps(np.ascontiguousarray(part.transpose(2, 0, 1)), self._spec)
            for _, part in zip(chosen, parts, strict=False)
        )

    @staticmethod
    def _as_seen(cells: CellPictures, mask: np.ndarray) -> np.ndarray:
        return cv2.transpose(mask) if lies_flat(*cells.grid.cell_size_px) else mask


def _are_screened(cells: CellPictures) -> bool:
    return len(cells.cut) >= SCREENED_FROM_CELLS
