"""Labelled cells, in the one form that all sources give."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from edge_app.errors import ConfigError, ImageError
from edge_app.pipeline.encoding.typical import typical_cell
from edge_app.pipeline.geometry.grid import whole_frame_grid
from edge_app.pipeline.imaging.levels import from_black
from edge_app.pipeline.inference.manifest import DataCredit
from edge_app.sources.decoding.decode import read_frames
from trainer.drawing.cameras import DIM_LEVEL

log = logging.getLogger(__name__)

PARTS = ("train", "val", "test")
PART_WORDS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    pixels: np.ndarray
    """uint8 grey."""
    defective: bool
    target: float
    """What the soft loss trains towards: the label, with the raters' doubt."""
    module: str
    source: str
    part: str
    kind: str = ""
    """The cell type, such as mono."""
    severity: int | None = None
    """An index into SEVERITIES."""
    mask: np.ndarray | None = None
    """Values of `marks`, at the size of `pixels`."""
    repeat: int = 1
    lifted: np.ndarray | None = None
    """The cell divided by itself when it was sound: its damage, ready to lay over another."""
    typical: np.ndarray | None = None
    """Its module's typical cell, at the size of `pixels`."""


@dataclass(frozen=True)
class Dataset:
    samples: list[Sample]
    credits: list[DataCredit] = field(default_factory=list)

    def part(self, name: str) -> list[Sample]:
        return [sample for sample in self.samples if sample.part == name]

    def check_parts(self, with_both_labels: tuple[str, ...]) -> None:
        for part in with_both_labels:
            if len({sample.defective for sample in self.part(part)}) < 2:
                raise ConfigError(
                    f"The {part} part needs both sound and defective cells; add more."
                )
        log.info("Cells: %s.", ", ".join(f"{len(self.part(part))} {part}" for part in PARTS))


def with_typical_cells(samples: Sequence[Sample]) -> list[Sample]:
    """Each cell with the typical one of its module, where the module has enough cells."""
    modules: dict[object, list[np.ndarray]] = defaultdict(list)
    for sample in samples:
        modules[sample.module, sample.pixels.shape].append(sample.pixels)
    typical = {key: typical_cell(cells, DIM_LEVEL) for key, cells in modules.items()}
    return [replace(s, typical=typical[s.module, s.pixels.shape]) for s in samples]


def read_cell(path: Path) -> np.ndarray:
    """A picture of any format that the device reads, as uint8 on the same relative scale."""
    frame = next(read_frames(path), None)
    if frame is None:
        raise ImageError(f"{path} holds no picture.")
    frame = from_black(frame, [whole_frame_grid(*frame.pixels.shape)])
    if frame.pixels.dtype == np.uint8:
        return frame.pixels
    return np.rint(frame.pixels * (255 / frame.full_scale)).clip(0, 255).astype(np.uint8)
