"""Frames of modules without defects. Faults are drawn on their cells, so no label is needed."""

from __future__ import annotations

import logging

import numpy as np

from edge_app.errors import ConfigError, ImageError
from edge_app.layout import parse_layout
from edge_app.pipeline.geometry.find import find_modules
from edge_app.pipeline.imaging.levels import from_black
from edge_app.pipeline.inference.manifest import DataCredit
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames
from trainer.data.modules import in_eight_bits, upright_cells
from trainer.data.samples import Dataset, Sample
from trainer.data.views import with_drawn_fault
from trainer.recipe import SoundFrames

log = logging.getLogger(__name__)

SOURCE = "own frames"
LEAST_MODULES = 3
HELD_OUT_SHARE = 0.2
DRAWN_EVERY = 4
DARK_BELOW = 0.3
"""Of the module's median cell."""


def load_sound_frames(data: SoundFrames, seed: int) -> Dataset:
    """A fifth of the modules each is held out for val and test. Some cells get a faulty copy."""
    found = _modules(data)
    if len(found) < LEAST_MODULES:
        raise ConfigError(
            f"{len(found)} whole modules were found in {data.path}; {LEAST_MODULES} or more are "
            "needed, so that some can be held out. Add frames, or give the layout."
        )
    rng, held = np.random.default_rng(seed), max(1, round(HELD_OUT_SHARE * len(found)))
    parts = rng.permutation(["val", "test"] * held + ["train"] * (len(found) - 2 * held))
    samples = []
    for (name, cells), part in zip(found.items(), parts.tolist(), strict=True):
        own = [
            Sample(f"{name}, cell {number}", cell, False, 0.0, name, SOURCE, part, "sound")
            for number, cell in enumerate(cells, 1)
        ]
        samples += own + [with_drawn_fault(cell, rng) for cell in own[::DRAWN_EVERY]]
    return Dataset(samples, [DataCredit(name=SOURCE, licence=data.licence)])


def _modules(data: SoundFrames) -> dict[str, list[np.ndarray]]:
    found, layout = {}, parse_layout(data.layout)
    for path in find_images([data.path]):
        try:
            frames = list(read_frames(path))
        except ImageError as error:
            log.warning("%s is left out: %s", path, error)
            continue
        for frame in frames:
            grids = [grid for grid in find_modules(frame.pixels, layout) if grid.complete]
            if not grids:
                log.warning("%s is left out: it shows no whole module.", frame.source)
            pixels = from_black(frame, grids).pixels
            for number, grid in enumerate(grids, 1):
                found[f"{frame.source}, module {number}"] = _lit(upright_cells(pixels, grid))
    return found


def _lit(cells: list[np.ndarray]) -> list[np.ndarray]:
    """In 8 bits, and without dark cells, which must not be learnt as sound."""
    usual = np.median([cell.mean() for cell in cells])
    return in_eight_bits([cell for cell in cells if cell.mean() >= DARK_BELOW * usual])
