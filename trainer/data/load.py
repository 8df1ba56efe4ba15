"""From a recipe's data sources to one set of labelled cells."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from trainer.data.drawn import draw_modules
from trainer.data.elpv import load_elpv
from trainer.data.factory import load_factory
from trainer.data.field import load_field
from trainer.data.labelled import read_labelled
from trainer.data.load_test import load_load_test
from trainer.data.masks import MaskedPicture, credit_for, load_masked
from trainer.data.samples import PARTS, Dataset, Sample, with_typical_cells
from trainer.data.sound_frames import load_sound_frames
from trainer.data.splitting import refuse_copies_across_parts, split
from trainer.data.views import SURE_DAMAGE_SHARE
from trainer.drawing.marks import CORROSION, CRACK, INACTIVE
from trainer.recipe import (
    Data,
    DrawnData,
    ElpvData,
    LabelledData,
    MaskData,
    PublicData,
    SoundFrames,
)

CORRODED_SHARE = 0.02
"""Of a cell's area. Corrosion alone raises a target only to one half, which it reaches here."""
ELPV_COPY_PREFIX = "BMRK_"
PUBLIC_LOADERS = {"field": load_field, "load-test": load_load_test, "factory": load_factory}


def load_dataset(sources: Sequence[Data], seed: int = 0) -> Dataset:
    return joined(load_each(sources, seed))


def load_each(sources: Sequence[Data], seed: int = 0) -> list[Dataset]:
    """One set for each source."""
    elpv = [source for source in sources if isinstance(source, ElpvData)]
    # E-SCDD holds copies of ELPV cells, which follow its modules and would cross a cell split.
    copies_in = () if any(e.split == "cell" for e in elpv) else ("train",) if elpv else PARTS
    real = [_load(each, seed, copies_in) for each in sources if not isinstance(each, DrawnData)]
    cells, in_order = joined(real), iter(real)
    refuse_copies_across_parts(cells.samples)
    return [
        draw_modules(each, cells.part("train"), seed)
        if isinstance(each, DrawnData)
        else next(in_order)
        for each in sources
    ]


def _load(
    source: ElpvData | MaskData | LabelledData | PublicData | SoundFrames,
    seed: int,
    elpv_copies_in: Sequence[str],
) -> Dataset:
    if isinstance(source, MaskData):
        return _masked_cells(source, elpv_copies_in)
    if isinstance(source, ElpvData):
        cells = load_elpv(source)
    elif isinstance(source, LabelledData):
        cells = read_labelled(source)
        cells = Dataset(split(cells.samples, seed), cells.credits)
    elif isinstance(source, PublicData):
        cells = PUBLIC_LOADERS[source.type](source.path)
    else:
        cells = load_sound_frames(source, seed)
    if any(sample.typical is not None for sample in cells.samples):
        return cells
    return Dataset(with_typical_cells(cells.samples), cells.credits)


def joined(datasets: Sequence[Dataset]) -> Dataset:
    samples = [sample for dataset in datasets for sample in dataset.samples]
    return Dataset(samples, [credit for dataset in datasets for credit in dataset.credits])


def is_damaged(mask: np.ndarray) -> bool:
    """The label of a cell with a mask: cracked or inactive, against sound."""
    return bool(((mask == CRACK) | (mask == INACTIVE)).any())


def mask_target(mask: np.ndarray) -> float:
    shares = np.bincount(mask.ravel(), minlength=CORROSION + 1) / mask.size
    damage = min(1.0, (shares[CRACK] + shares[INACTIVE]) / SURE_DAMAGE_SHARE)
    return float(max(damage, 0.5 * min(1.0, shares[CORROSION] / CORRODED_SHARE)))


def _masked_cells(data: MaskData, elpv_copies_in: Sequence[str]) -> Dataset:
    samples = []
    for picture in load_masked(data):
        is_copy = data.type == "escdd" and picture.name.startswith(ELPV_COPY_PREFIX)
        if is_copy and picture.part not in elpv_copies_in:
            continue
        samples.append(_sample(picture, picture.middle, picture.repeat))
        if picture.part == "train" and picture.cell_share < 1:
            samples += [_sample(picture, box, 1) for box in windows(picture, data.windows)]
    return Dataset(samples, [credit_for(data)])


def windows(picture: MaskedPicture, count: int) -> list[tuple[slice, slice]]:
    """Boxes of a cell's size. Damage is rare, so a picture that has any gives twice as many."""
    rng = np.random.default_rng(zlib.crc32(picture.mask.tobytes()))
    height, width = picture.mask[picture.middle].shape
    count *= 2 if is_damaged(picture.mask) else 1
    corners = rng.integers(np.subtract(picture.mask.shape, (height, width)) + 1, size=(count, 2))
    return [(slice(top, top + height), slice(left, left + width)) for top, left in corners]


def _sample(picture: MaskedPicture, box: tuple[slice, slice], repeat: int) -> Sample:
    mask = picture.mask[box]
    return Sample(
        name=picture.name,
        pixels=picture.pixels[box],
        defective=is_damaged(mask),
        target=mask_target(mask),
        module=picture.module,
        source=picture.source,
        part=picture.part,
        kind=picture.source,
        mask=mask,
        repeat=repeat,
    )
