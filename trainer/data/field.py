"""Night pictures of half-cut modules in solar plants, with model-labelled cracks."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.inference.manifest import DataCredit
from trainer.data import modules
from trainer.data.modules import LabelledModule
from trainer.data.samples import Dataset, Sample
from trainer.drawing.marks import COVER, CRACK, IGNORE, MAYBE_COVER, UNDAMAGED

CREDIT = DataCredit(name="field", licence="MIT", credit="LinuxCheng007/EL_cropped; model-labelled")
TRACE_PX, TRACE_DOUBT_PX = 3, 15
"""Widths of a traced crack, and of the band around it that is not trained on."""
GLARE_FROM = 1.35
"""Times the level of the cell's darker parts."""
REPEATS = {"crack": 12, "glare": 5, "grass": 6}
"""How much more often training shows these rare cells."""


def field_modules(folder: Path) -> list[LabelledModule]:
    grids, rows = modules.stored_grids("field-corners.npz"), modules.label_rows("field-cells.csv")
    parts = {row["file"]: row["part"] for row in modules.label_rows("field-parts.csv")}
    return [
        LabelledModule(folder / file, grids[file], part, modules.seen_in(rows, file, grids[file]))
        for file, part in parts.items()
    ]


def load_field(folder: Path) -> Dataset:
    rows = modules.label_rows("field-cells.csv")
    samples = []
    for module in field_modules(folder):
        file = module.path.relative_to(folder).as_posix()
        traces = {
            modules.cell_index(r, module.grid): r["traces"] for r in rows if r["file"] == file
        }
        cells = modules.upright_cells(modules.read_grey(module.path), module.grid)
        samples += [
            Sample(
                name=f"{file}, cell {index + 1}",
                pixels=cell,
                defective=seen == "crack",
                target=float(seen == "crack"),
                module=file,
                source=CREDIT.name,
                part=module.part,
                kind=seen,
                mask=_mask(cell, seen, traces.get(index, "")),
                repeat=REPEATS.get(seen, 1),
            )
            for index, (cell, seen) in enumerate(zip(cells, module.seen, strict=True))
            if seen != "unsure"
        ]
    return Dataset(samples, [CREDIT])


def _mask(cell: np.ndarray, seen: str, traces: str) -> np.ndarray | None:
    if seen == "sound":
        return None
    mask = np.full(cell.shape, MAYBE_COVER, np.uint8)
    if seen == "glare":
        smooth = cv2.GaussianBlur(cell, (0, 0), 3)
        mask[smooth > GLARE_FROM * np.percentile(smooth, 15)] = COVER
    elif seen == "crack":
        percents = [np.array(trace.split(), int).reshape(-1, 2) for trace in traces.split(";")]
        lines = [np.rint(points * cell.shape[::-1] / 100).astype(np.int32) for points in percents]
        # Traces are a few pixels off, and leave out the fainter branches.
        mask[:] = UNDAMAGED
        cv2.polylines(
            mask, lines, False, IGNORE, 3 * TRACE_DOUBT_PX if lines[1:] else TRACE_DOUBT_PX
        )
        cv2.polylines(mask, lines, False, CRACK, TRACE_PX)
    return mask
