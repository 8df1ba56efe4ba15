"""Shows that a bundle's models run and respond. It says nothing of how accurate they are."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from edge_app.errors import BackendError, BundleError
from edge_app.pipeline.encoding.colour import encode
from edge_app.pipeline.geometry.grid import whole_frame_grid
from edge_app.pipeline.inference.backend import Backend
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cells import CellPictures
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.judge import Judge

SIZE_PX = 128
MAX_PROBABILITY_GAP = 0.25


def self_test(bundle: Bundle) -> None:
    """Run every model of the profile on the processor, which leaves an accelerator in use alone."""
    backend = CpuBackend()
    _probabilities(bundle, backend)
    for spec in filter(
        None, (*bundle.classifiers, bundle.manifest.screener, bundle.manifest.segmenter)
    ):
        network = backend.load(bundle, spec)
        pictures = (encode(cell, "grey", spec.size_px) for cell in _drawn_cells())
        logits = np.array([network(picture) for picture in pictures])
        if not np.isfinite(logits).all() or (logits == logits[0]).all():
            raise BundleError(
                f"The bundle {bundle.folder} fails its self-test: {spec.tflite} does not tell a "
                "sound cell from a broken one."
            )


def compare_with_processor(bundle: Bundle, backend: Backend) -> float:
    """The largest gap between an accelerator's probabilities and the processor's."""
    probabilities = [_probabilities(bundle, each) for each in (backend, CpuBackend())]
    gap = float(np.ptp(probabilities, axis=0).max())
    if gap > MAX_PROBABILITY_GAP:
        raise BackendError(
            f"The {backend.name} backend's probabilities differ from the processor's by {gap:.2f}. "
            "Export or compile the bundle again, or use the cpu backend."
        )
    return gap


def _probabilities(bundle: Bundle, backend: Backend) -> list[float]:
    grid, probabilities = whole_frame_grid(SIZE_PX, SIZE_PX), []
    with closing(Judge(bundle, backend, threads=1)) as judge:
        assert judge.networks
        for pixels in _drawn_cells():
            cell = CellPictures(pixels, grid, judge.cut(pixels, grid), 0.0)
            judge.ask_forest(cell)
            probabilities.append(next(judge.networks.first_look(cell)).probability)
    return probabilities


def _drawn_cells() -> list[np.ndarray]:
    """A sound cell with two busbars, one with a dark corner, and one that is half dark."""
    rows, cols = np.indices((SIZE_PX, SIZE_PX))
    sound = np.random.default_rng(0).normal(190, 4, rows.shape)
    sound[abs(rows % (SIZE_PX // 2) - SIZE_PX // 4) <= 1] *= 0.6
    dark_areas = (rows < 0, rows + cols < 0.7 * SIZE_PX, 3 * cols + rows > 2 * SIZE_PX)
    return [np.where(dark, sound / 8, sound).astype(np.uint8) for dark in dark_areas]
