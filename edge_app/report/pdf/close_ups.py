"""The cells that decided, large enough to judge on paper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from reportlab.lib.units import mm
from reportlab.platypus import Flowable

from edge_app.pipeline.grading.findings import cell_name, cell_verdict
from edge_app.record import Cell, Module
from edge_app.report.module_words import defect_words, verdict_words
from edge_app.report.pdf.document import WIDTH, picture, side_by_side, text
from edge_app.results.store.pictures import as_jpeg

ABREAST, SIDE = 4, 40 * mm

CloseUp = tuple[str, Sequence[np.ndarray]]
"""A caption, and the pictures of one cell that stand above it."""


def deciding_cells(module: Module, most: int) -> list[Cell]:
    """Ruled ones first, then the worst."""
    ruled = {(ruling.row, ruling.col) for ruling in module.overrulings}

    def weight(cell: Cell) -> tuple[object, ...]:
        sizes = (
            (cell.defects.inactive_share, cell.defects.crack_length_px) if cell.defects else (0, 0)
        )
        return (cell.row, cell.col) in ruled, cell.defective, *sizes, -cell.brightness

    cells = [
        c for c in module.cells if cell_verdict(c) != "sound" or c.dim or (c.row, c.col) in ruled
    ]
    return sorted(cells, key=weight, reverse=True)[:most]


def tile_of(picture: np.ndarray, module: Module, row: int, col: int) -> np.ndarray:
    """One cell of a rectified module."""
    height, width = picture.shape[0] // module.rows, picture.shape[1] // module.cols
    return picture[(row - 1) * height : row * height, (col - 1) * width : col * width]


def close_ups_of(module: Module, views: Sequence[np.ndarray], most: int) -> list[CloseUp]:
    return [
        (
            ", ".join(
                filter(None, (f"{cell_name(cell)}: {verdict_words(cell)}", defect_words(cell)))
            ),
            [tile_of(view, module, cell.row, cell.col) for view in views],
        )
        for cell in deciding_cells(module, most)
    ]


def close_up_story(close_ups: Sequence[CloseUp]) -> Iterator[Flowable]:
    columns = [
        [
            *(picture(as_jpeg(each), WIDTH / ABREAST - 6, SIDE) for each in pictures),
            text(caption, "small"),
        ]
        for caption, pictures in close_ups
    ]
    for start in range(0, len(columns), ABREAST):
        yield side_by_side(*[*columns[start:], *[None] * ABREAST][:ABREAST])
