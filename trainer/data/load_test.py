"""Modules before and under mechanical load, with masks from the ratio of the two pictures.

A damaged cell is aligned to its own sound picture and divided by it. This "lifts" the damage off:
the ratio gives a mask, and can be laid over other cells. Levels and depths are shares of the sound
cell's light, and pixels are those of a 224 px cell. The limits suit this set's camera alone.
"""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.inference.manifest import DataCredit
from trainer.data import modules
from trainer.data.modules import LabelledModule
from trainer.data.samples import Dataset, Sample
from trainer.drawing.marks import CRACK, IGNORE, INACTIVE, UNDAMAGED

CREDIT = DataCredit(
    name="load test",
    licence="BSD-3-Clause",
    credit="University of Central Florida, ucf-photovoltaics/darts_fair_workflows; model-labelled",
)
PARTS = {"M404": "train", "M691": "val", "M408": "test", "M181": "test"}
LIFTED_FRAMES = (2, 4, 6, 8, 10, 15, 16, 18, 21, 28)
"""Of the training module. Those between differ little from their neighbours."""
DAMAGED = ("crack", "spanning")
INACTIVE_BELOW, DIM_BELOW = 0.68, 0.86
CRACK_DEPTH, FAINT_DEPTH = 0.028, 0.016
LEAST_CRACK_PX, RIM_PX = 14, 4
MOST_SHIFT_PX, LEAST_MATCH = 12, 0.8
SURE_DAMAGE_PX, NO_DAMAGE_PX = 260, 10


def load_test_modules(folder: Path) -> list[LabelledModule]:
    """The frames that were labelled."""
    grids = modules.stored_grids("load-test-corners.npz")
    rows = modules.label_rows("load-test-cells.csv")
    return [
        LabelledModule(folder / f, grids[f], PARTS[f[:4]], modules.seen_in(rows, f, grids[f]))
        for f in dict.fromkeys(row["file"] for row in rows)
    ]


def load_load_test(folder: Path) -> Dataset:
    samples, first_cells = [], dict[str, list[np.ndarray]]()
    for module in load_test_modules(folder):
        cells = modules.upright_cells(modules.read_grey(module.path), module.grid)
        first = first_cells.setdefault(module.path.name[:4], cells)
        for index, (cell, seen) in enumerate(zip(cells, module.seen, strict=True)):
            lifted = lift(first[index], cell) if seen in DAMAGED and first is not cells else None
            mask = None if lifted is None else damage_mask(lifted)
            if seen in ("sound", *DAMAGED):
                samples.append(_sample(module.path.name, index, cell, seen, mask=mask, repeat=6))
        if module.part == "train":
            samples += _later_cells(module, cells)
    return Dataset(samples, [CREDIT])


def _later_cells(first: LabelledModule, sound_cells: list[np.ndarray]) -> list[Sample]:
    """Cells of unlabelled later frames, where the ratio plainly shows damage or plainly none."""
    samples = []
    for file, grid in modules.stored_grids("load-test-corners.npz").items():
        if file[:4] != first.path.name[:4] or int(file[5:7]) not in LIFTED_FRAMES:
            continue
        cells = modules.upright_cells(modules.read_grey(first.path.with_name(file)), grid)
        for index, (cell, before) in enumerate(zip(cells, sound_cells, strict=True)):
            lifted = lift(before, cell)
            if lifted is None:
                continue
            mask = damage_mask(lifted)
            mask[:RIM_PX] = mask[-RIM_PX:] = IGNORE
            damage_px = np.isin(mask, (CRACK, INACTIVE)).sum()
            if first.seen[index] == "sound" and damage_px > SURE_DAMAGE_PX:
                samples.append(_sample(file, index, cell, "crack", mask=mask, lifted=lifted))
            elif first.seen[index] == "sound" and damage_px < NO_DAMAGE_PX:
                samples.append(_sample(file, index, cell, "sound", mask=mask))
    return samples


def _sample(file: str, index: int, cell: np.ndarray, seen: str, **more: object) -> Sample:
    return Sample(
        name=f"{file}, cell {index + 1}",
        pixels=cell,
        defective=seen in DAMAGED,
        target=float(seen in DAMAGED),
        module=file[:4],
        source=CREDIT.name,
        part=PARTS[file[:4]],
        kind=seen,
        **more,  # type: ignore[arg-type]
    )


def _aligned(old: np.ndarray, new: np.ndarray) -> np.ndarray | None:
    """`old` moved onto `new` by correlation, then affine ECC; None if their busbars do not meet."""
    # Only the fine pattern is matched, or dead areas would pull the pictures apart.
    fixed, moving = (_pattern(cell) for cell in (new, old))
    inner = moving[MOST_SHIFT_PX:-MOST_SHIFT_PX, MOST_SHIFT_PX:-MOST_SHIFT_PX]
    x, y = cv2.minMaxLoc(cv2.matchTemplate(fixed, inner, cv2.TM_CCOEFF))[3]
    warp = np.array([[1, 0, MOST_SHIFT_PX - x], [0, 1, MOST_SHIFT_PX - y]], np.float32)
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 1e-3)
    try:
        warp = cv2.findTransformECC(fixed, moving, warp, cv2.MOTION_AFFINE, stop, None, 5)[1]
    except cv2.error:
        return None
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    old = cv2.warpAffine(old, warp, old.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
    return old if np.mean(fixed[_pattern(old) < 0.93] < 0.97) > LEAST_MATCH else None


def _pattern(cell: np.ndarray) -> np.ndarray:
    return (cell / cv2.blur(cell, (9, 9))).clip(0.9, 1.1)


def lift(before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
    """The share of its light that each pixel has kept, from 0 to 1."""
    first, new = (cv2.GaussianBlur(c.astype(np.float32), (0, 0), 0.7) + 1 for c in (before, after))
    old = _aligned(first, new)
    if old is None:
        return None
    kept = new / old
    # Busbars and rims never match exactly, so they take the value of what lies round them.
    steep = cv2.morphologyEx(old, cv2.MORPH_GRADIENT, _square(3)) > 0.05 * old
    steep = cv2.dilate(steep.view(np.uint8), _square(3))
    clear = 1 - steep.astype(np.float32)
    around = cv2.blur(kept * clear, (15, 15)) / np.maximum(cv2.blur(clear, (15, 15)), 1e-3)
    kept = np.where(steep > 0, np.where(around > 0.05, around, np.median(kept)), kept)
    return (kept / np.percentile(kept, 65)).clip(0, 1).astype(np.float32)


def damage_mask(lifted: np.ndarray) -> np.ndarray:
    """Cracks are long ridges of a black-hat filter, and inactive areas are broad and dark."""
    depth = cv2.morphologyEx(cv2.GaussianBlur(lifted, (0, 0), 0.8), cv2.MORPH_BLACKHAT, _square(9))
    faint = (depth > FAINT_DEPTH).view(np.uint8)
    # Streaks along the fingers follow a crack but are none.
    streaks = cv2.morphologyEx(faint, cv2.MORPH_OPEN, np.ones((13, 1), np.uint8))
    ridge = (depth > CRACK_DEPTH) & (depth > 0.4 * cv2.dilate(depth, _square(5))) & (streaks == 0)
    _, pieces, boxes, _ = cv2.connectedComponentsWithStats(ridge.view(np.uint8))
    is_long = np.hypot(boxes[:, cv2.CC_STAT_WIDTH], boxes[:, cv2.CC_STAT_HEIGHT]) >= LEAST_CRACK_PX
    mask = np.full(lifted.shape, UNDAMAGED, np.uint8)
    mask[(faint > 0) | (lifted < DIM_BELOW)] = IGNORE
    mask[ridge & is_long[pieces]] = CRACK
    dark = (lifted < INACTIVE_BELOW).view(np.uint8)
    mask[cv2.morphologyEx(dark, cv2.MORPH_OPEN, _square(5)) > 0] = INACTIVE
    return mask


def _square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)
