"""Runs the detector of a format 2 bundle, which knows no typical cell and has no screener.

It screens with its own network, on cells at half the resolution that are packed into one input.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

from edge_app.pipeline.encoding.relief import least_level, relief
from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.inference.backend import Backend
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures, Verdict
from edge_app.pipeline.inference.detector import Detector, upright
from edge_app.pipeline.inference.evidence import read_maps
from edge_app.pipeline.inference.manifest import DetectorSpec
from edge_app.pipeline.inference.maps import CellMaps

CLOSER_FROM_LOGIT = -3.0
"""The screening limit that these bundles were released with."""


class PackedDetector(Detector):
    def __init__(
        self, bundle: Bundle, spec: DetectorSpec, backend: Backend, pool: Executor
    ) -> None:
        super().__init__(bundle, spec, backend, pool)
        self._screens = True
        self._closer_from_logit += CLOSER_FROM_LOGIT

    def _read(self, cells: CellPictures, chosen: Sequence[int], small: bool) -> Iterator[Verdict]:
        slots, size_px = Slots.for_cells(*cells.grid.cell_size_px, small), self._spec.size_px
        least, pending = least_level(cells.least_white), []
        for at in range(0, len(chosen), slots.count):
            own = (upright(cells, cells.cut[index]) for index in chosen[at : at + slots.count])
            picture = slots.join([relief(slots.fit(cell, size_px), least) for cell in own])
            pending.append(self._pool.submit(self._network, picture))
        parts = (part for each in pending for part in slots.split(each.result()))
        return (
            read_maps(CellMaps.of(part), self._spec) for _, part in zip(chosen, parts, strict=False)
        )
