"""Runs cells through a bundle exactly as `elscan inspect --single-cell` does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from edge_app.config.load import with_overrides
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import Inspection
from edge_app.record import Cell


def inspect_cells(
    bundle: Path | None, pictures: Iterable[np.ndarray], **model: str
) -> Iterator[Inspection]:
    """`model` holds keys of the configuration's model section, such as backend or profile."""
    settings = {"path": bundle, "backend": "cpu", "segment": "none"} | model
    # Labelled cells are EL, and every one must be scored.
    lone = {"module": {"single_cell": True}, "quality": {"only_el": False}}
    config = with_overrides(Config(), lone | {"model": settings})
    with Inspector.open(config) as inspector:
        for number, pixels in enumerate(pictures, 1):
            inspection = inspector.inspect(Frame(np.ascontiguousarray(pixels), 255))
            if inspection.record.status != "ok":
                raise ElscanError(f"Cell {number} cannot be scored: {inspection.record.reason}")
            yield inspection


def judge_cells(bundle: Path | None, pictures: Iterable[np.ndarray], **model: str) -> list[Cell]:
    return [found.record.modules[0].cells[0] for found in inspect_cells(bundle, pictures, **model)]


def draw_masks(bundle: Path | None, pictures: Iterable[np.ndarray]) -> list[np.ndarray]:
    return [found.modules[0].masks[0] for found in inspect_cells(bundle, pictures, segment="all")]
