"""Runs the detector: one network whose maps give each cell's verdict and its mask.

Most cells are sound, so a small network first screens all of them at half the resolution. Only
those that are plainly sound there are spared the detector's look. Each cell has an input of its
own, and meets the other cells only through their typical one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain

import cv2
import numpy as np

from edge_app.pipeline.encoding.relief import least_level
from edge_app.pipeline.encoding.slots import Slots, lies_flat
from edge_app.pipeline.encoding.typical import CellEncoder
from edge_app.pipeline.geometry.grid import Grid
from edge_app.pipeline.inference.backend import Backend, load_checked, run_each
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures, Verdict
from edge_app.pipeline.inference.evidence import (
    draw_mask,
    read_each,
    strongest_place,
)
from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, DetectorSpec
from edge_app.pipeline.inference.maps import CellMaps

FAST_PROFILE_LOGITS = 1.0
"""How much higher `fast` sets the screening limit. `benchmarks.screening` shows what that loses."""
SCREENED_FROM_CELLS = 5
"""Screening fewer saves little."""
PIXELS_AT_ONCE = 4 * 224**2
"""Of the inputs that a thread takes together. With fewer, the calls are so short that threads fight
over Python's lock; with more, the arrays outgrow the processor's cache."""


class Detector:
    def __init__(
        self, bundle: Bundle, spec: DetectorSpec, backend: Backend, pool: Executor
    ) -> None:
        self.draws_masks = True
        self._spec, self._pool = spec, pool
        self._network = self._screener = load_checked(backend, bundle, spec, len(DETECTOR_CHANNELS))
        self._screens = False
        self._closer_from_logit = FAST_PROFILE_LOGITS * (bundle.profile == "fast")
        if screener := bundle.manifest.screener:
            self._screener = load_checked(backend, bundle, screener, len(DETECTOR_CHANNELS))
            self._screens = True
            self._closer_from_logit += screener.closer_from_logit

    def cut_size(self, grid: Grid) -> tuple[int, int]:
        long = self._spec.size_px
        short = long // Slots.for_cells(*grid.cell_size_px).cols
        return (long, short) if lies_flat(*grid.cell_size_px) else (short, long)

    def first_look(self, cells: CellPictures) -> Iterator[Verdict]:
        return self._read(cells, range(len(cells.cut)), small=self._are_screened(cells))

    def closer_look(self, cells: CellPictures, verdicts: Sequence[Verdict]) -> dict[int, Verdict]:
        if not self._are_screened(cells):
            return {}
        chosen = [index for index, each in enumerate(verdicts) if not self._is_plain(each)]
        return dict(zip(chosen, self._read(cells, chosen, small=False), strict=True))

    def masks(self, cells: CellPictures, verdicts: dict[int, Verdict]) -> list[np.ndarray]:
        spared = [i for i, v in verdicts.items() if not v.flagged and self._are_screened(cells)]
        for index, closer in zip(spared, self._read(cells, spared, small=False), strict=True):
            verdicts = verdicts | {index: replace(verdicts[index], maps=closer.maps)}
        return [upright(cells, draw_mask(each, self._spec)) for each in verdicts.values()]

    def last_resort(self, cells: CellPictures, verdict: Verdict) -> np.ndarray | None:
        return upright(cells, strongest_place(verdict, self._spec))

    def _are_screened(self, cells: CellPictures) -> bool:
        return self._screens and len(cells.cut) >= SCREENED_FROM_CELLS

    def _is_plain(self, screened: Verdict) -> bool:
        is_clear = not screened.flagged and screened.covered_share == 0
        return is_clear and screened.pooled_logit <= self._closer_from_logit

    def _read(self, cells: CellPictures, chosen: Sequence[int], small: bool) -> Iterator[Verdict]:
        if not chosen:
            return iter(())
        slots = Slots.for_cells(*cells.grid.cell_size_px)
        size_px = self._spec.size_px // (1 + small)
        network, typical = self._screener if small else self._network, cells.typical
        if typical is not None:
            typical = slots.fit(upright(cells, typical), size_px)
        encoder = CellEncoder("typical", typical, least_level(cells.least_white))

        def read(some: Sequence[int]) -> list[Verdict]:
            own = np.array([upright(cells, cells.cut[index]) for index in some])
            pictures = slots.each_alone(encoder.all_of(slots.fit_each(own, size_px)))
            logits = run_each(network, pictures)
            return read_each(CellMaps.alone(logits, slots), self._spec)

        count = max(PIXELS_AT_ONCE // size_px**2, 1)
        stacks = (chosen[at : at + count] for at in range(0, len(chosen), count))
        return chain.from_iterable(self._pool.map(read, stacks))


def upright(cells: CellPictures, picture: np.ndarray) -> np.ndarray:
    """A half cell that lies flat is transposed for the network, and its mask back again."""
    return cv2.transpose(picture) if lies_flat(*cells.grid.cell_size_px) else picture
