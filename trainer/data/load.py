"""From a recipe's data sources to one set of labelled cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trainer.data.elpv import load_elpv
from trainer.data.labelled import read_labelled
from trainer.data.masks import CORROSION, CRACK, INACTIVE, credit_for, load_masked
from trainer.data.samples import Dataset, Sample
from trainer.data.splitting import refuse_copies_across_parts, split
from trainer.recipe import Data, ElpvData, LabelledData, MaskData

SURE_DEFECT_SHARE = 0.001
"""Of a cell's area. Less crack than this is a speck, or the tip of a neighbour's crack."""
CORRODED_SHARE = 0.02
ELPV_COPY_PREFIX = "BMRK_"


def load_dataset(sources: Sequence[Data], seed: int = 0) -> Dataset:
    has_elpv = any(isinstance(source, ElpvData) for source in sources)
    loaded = []
    for source in sources:
        if isinstance(source, ElpvData):
            loaded.append(load_elpv(source))
        elif isinstance(source, LabelledData):
            own = read_labelled(source)
            loaded.append(Dataset(split(own.samples, seed), own.credits))
        else:
            loaded.append(_middle_cells(source, without_elpv=has_elpv))
    samples = [sample for dataset in loaded for sample in dataset.samples]
    refuse_copies_across_parts(samples)
    return Dataset(samples, [credit for dataset in loaded for credit in dataset.credits])


def is_damaged(mask: np.ndarray) -> bool:
    """The label of a cell with a mask: cracked or inactive, against sound."""
    return bool(((mask == CRACK) | (mask == INACTIVE)).any())


def mask_target(mask: np.ndarray) -> float:
    shares = np.bincount(mask.ravel(), minlength=CORROSION + 1) / mask.size
    damage = min(1.0, (shares[CRACK] + shares[INACTIVE]) / SURE_DEFECT_SHARE)
    return float(max(damage, 0.5 * min(1.0, shares[CORROSION] / CORRODED_SHARE)))


def _middle_cells(data: MaskData, without_elpv: bool) -> Dataset:
    samples = []
    for picture in load_masked(data):
        # E-SCDD holds copies of ELPV cells, which would cross the parts of a cell split.
        if without_elpv and data.type == "escdd" and picture.name.startswith(ELPV_COPY_PREFIX):
            continue
        mask = picture.mask[picture.middle]
        samples.append(
            Sample(
                name=picture.name,
                pixels=picture.pixels[picture.middle],
                defective=is_damaged(mask),
                target=mask_target(mask),
                module=picture.module,
                source=picture.source,
                part=picture.part,
                kind=picture.source,
                mask=mask,
                repeat=picture.repeat,
            )
        )
    return Dataset(samples, [credit_for(data)])
