"""A record together with the pixels behind it, for those who draw pictures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from edge_app.frame import Frame
from edge_app.pipeline.geometry.grid import Grid
from edge_app.record import Record


@dataclass(frozen=True, eq=False)
class ModulePixels:
    grid: Grid
    """In the pixels of the corrected frame."""
    cells: np.ndarray
    """(rows * cols, height, width), row by row, stretched for the model, on the frame's scale."""
    masks: Mapping[int, np.ndarray]
    """Square uint8 masks of DEFECT_KINDS by index into `cells`, where one was drawn."""


@dataclass(frozen=True, eq=False)
class Inspection:
    record: Record
    frame: Frame
    """After its corrections."""
    modules: tuple[ModulePixels, ...] = ()
    """One for each of the record's modules."""
    stages_ms: Mapping[str, float] = field(default_factory=dict)
