"""ELPV, split by module or as the literature splits it."""

from __future__ import annotations

import numpy as np
from sklearn.model_selection import train_test_split

from edge_app.demo.simulation.elpv import load_cells
from edge_app.pipeline.inference.manifest import DataCredit
from trainer.data.samples import PARTS, Dataset, Sample
from trainer.recipe import ElpvData

CREDIT = DataCredit(
    name="ELPV",
    licence="CC BY-NC-SA 4.0 (non-commercial)",
    credit="Buerhop-Lutz, Deitsch and others, ZAE Bayern",
)


def cell_split(seed: int) -> list[str]:
    """Each cell's part in a stratified 70/15/15 split that mixes the modules."""
    severe = np.array([cell.probability == 1 for cell in load_cells()])
    cells = np.arange(len(severe))
    _, rest = train_test_split(cells, test_size=0.3, stratify=severe, random_state=seed)
    val, test = train_test_split(rest, test_size=0.5, stratify=severe[rest], random_state=seed)
    parts = np.full(len(cells), "train")
    parts[val], parts[test] = "val", "test"
    return [str(part) for part in parts]


def load_elpv(data: ElpvData) -> Dataset:
    cells = load_cells()
    parts = cell_split(data.split_seed) if data.split == "cell" else [c.split for c in cells]
    samples = []
    for part in PARTS:
        chosen = [
            cell
            for cell, cell_part in zip(cells, parts, strict=True)
            if cell_part == part and data.cell_type in ("all", cell.kind)
        ]
        if data.limit:
            chosen = chosen[:: max(1, len(chosen) // data.limit)][: data.limit]
        samples += [
            Sample(
                name=cell.path.name,
                pixels=cell.pixels(),
                # 2/3 is stored rounded down, and people write it as 0.67.
                defective=cell.probability >= data.defective_from - 0.01,
                # The power keeps doubtful cells on their label's side of one half.
                target=cell.probability ** (2 * data.defective_from),
                module=f"ELPV {cell.module}",
                source=CREDIT.name,
                part=part,
                kind=cell.kind,
                severity=round(3 * cell.probability),
            )
            for cell in chosen
        ]
    return Dataset(samples, [CREDIT])
