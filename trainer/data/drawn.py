"""Drawn modules as training cells. Their designs are random, so none hints at a label."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from edge_app.pipeline.encoding.relief import without_lines, without_surround
from edge_app.pipeline.encoding.typical import LogCells, log_ratio, typical_cell
from edge_app.pipeline.inference.manifest import DataCredit
from trainer.data.samples import Dataset, Sample
from trainer.data.views import plain_view, with_drawn_fault
from trainer.drawing.designs import WAFER_PX, CellDesign
from trainer.drawing.dice import Dice
from trainer.drawing.grain import multicrystalline_sheet
from trainer.recipe import DrawnData

CREDIT = DataCredit(name="drawn", licence="Apache-2.0", credit="drawn by elscan's trainer")
CELLS_PER_MODULE = 7
MODULES_PER_SHEET, MODULES_PER_VAL_MODULE = 8, 25
FAULTY_VAL_EVERY = 4
MOST_TEXTURES = 600


def draw_modules(data: DrawnData, real: Sequence[Sample], seed: int) -> Dataset:
    """All training cells are sound: faults are drawn anew at each showing."""
    dice = Dice(seed)
    sheets = [multicrystalline_sheet(dice) for _ in range(data.modules // MODULES_PER_SHEET)]
    textures = _textures(real, dice)
    samples: list[Sample] = []
    for number in range(data.modules):
        design = CellDesign(dice, sheets, textures)
        cells = [design.draw_cell(dice) for _ in range(CELLS_PER_MODULE)]
        name, part = f"drawn {number}", "train" if number % MODULES_PER_VAL_MODULE else "val"
        typical = typical_cell([pixels for pixels, _ in cells])
        for pixels, mask in cells:
            cell = Sample(name, pixels, False, 0.0, name, CREDIT.name, part, "sound", mask=mask)
            is_faulty = part == "val" and len(samples) % FAULTY_VAL_EVERY == 0
            cell = with_drawn_fault(cell, dice.rng) if is_faulty else cell
            samples.append(replace(cell, typical=typical))
    return Dataset(samples, [CREDIT])


def _textures(real: Sequence[Sample], dice: Dice) -> list[np.ndarray]:
    """Real silicon: the log ratio of sound cells to their typical cell, evenly from each source."""
    sources: dict[str, list[Sample]] = {}
    for sample in real:
        if sample.target == 0 and sample.mask is None and sample.typical is not None:
            sources.setdefault(sample.source, []).append(sample)
    textures = []
    for _ in range(MOST_TEXTURES * bool(sources)):
        view = plain_view(dice.pick(dice.pick(list(sources.values()))), WAFER_PX)
        assert view.typical is not None
        own = log_ratio(LogCells(view.picture[None]), LogCells(view.typical[None]))[0]
        marks = without_lines(without_surround(own))
        inner = marks[12:-12, 10:-10].clip(-0.3, 0.1)  # a cell's rim never matches the typical one
        textures.append(cv2.resize(inner, marks.shape[::-1]))
    return textures
