import csv
from collections import Counter

import numpy as np
import pytest

from edge_app.errors import ConfigError, ElscanError
from tests.support.cells import drawn_cell, mask_folders, save
from trainer.data import crops
from trainer.data.elpv import cell_split
from trainer.data.factory import load_factory
from trainer.data.load import load_dataset
from trainer.data.masks import MaskedPicture, load_masked
from trainer.drawing import cracks
from trainer.drawing.marks import IGNORE
from trainer.recipe import ElpvData, MaskData


@pytest.mark.parametrize(("defective_from", "defective"), [(1.0, 715), (0.5, 821)])
def test_elpv_has_the_published_counts(defective_from, defective):
    samples = load_dataset([ElpvData(type="elpv", defective_from=defective_from)]).samples
    assert Counter(s.part for s in samples) == {"train": 1778, "val": 300, "test": 546}
    assert sum(s.defective for s in samples) == defective
    assert all(s.defective == (s.target > 0.5) for s in samples)
    assert len({(s.module, s.part) for s in samples}) == 44


def test_cell_splits_equal_the_reference(reference_data):
    rows = list(csv.DictReader((reference_data / "elpv/cells.csv").read_text().splitlines()))
    for seed in range(4):
        assert cell_split(seed) == [row[f"cell_split_{seed}"] for row in rows]


def test_escdd_gives_middle_cells_and_leaves_out_copies_of_elpv(tmp_path):
    for seed, name in enumerate(("LAB_01_r1_c1.png", "LAB_01_r1_c2.png", "BMRK_1_cell0001.png")):
        mask = np.full((64, 64), 4, np.uint8)  # ribbon, which is no defect
        mask[(32, 2)[seed % 2]] = 14
        save(tmp_path / "el_images_train" / name, drawn_cell(seed)[0])
        save(tmp_path / "el_masks_train" / name, mask)

    def own(split):
        elpv = ElpvData(type="elpv", limit=8, split=split)
        samples = load_dataset([MaskData(type="escdd", path=tmp_path), elpv]).samples
        return [(s.defective, s.module, s.pixels.shape) for s in samples if s.source == "E-SCDD"]

    assert own("cell") == [(True, "LAB_01", (32, 32)), (False, "LAB_01", (32, 32))]
    # The copies follow ELPV's modules, so those of its training modules cross no module split.
    assert own("module") == [(True, "BMRK_1", (32, 32)), *own("cell")]


def test_ucf_layout_and_classes(tmp_path):
    folder = tmp_path / "training/data/test"
    save(folder / "images/a.png", drawn_cell(0, size=6)[0])
    save(folder / "annotations/Annotated_a.png", np.tile(np.uint8([0, 1, 2, 3, 4, 128]), (6, 1)))
    (picture,) = load_masked(MaskData(type="ucf-el", path=tmp_path))
    assert (picture.part, picture.mask[0].tolist()) == ("test", [0, 1, 3, 2, 4, IGNORE])


def test_a_class_map_renames_values_and_faults_come_at_once(tmp_path):
    mask_folders(tmp_path, 2)
    swapped = MaskData(type="masks", path=tmp_path, class_map={"finger": (1, 2)})
    assert set(np.unique(load_masked(swapped)[1].mask)) == {0, 3}
    (tmp_path / "train/masks/0.png").unlink()
    save(tmp_path / "val/masks/0.png", np.zeros((5, 5), np.uint8))
    save(tmp_path / "test/masks/0.png", np.full((64, 64), 9, np.uint8))
    with pytest.raises(ConfigError, match=r"(?s)3 pictures.*be read.*another size.*value 9"):
        load_masked(MaskData(type="masks", path=tmp_path))


@pytest.mark.parametrize("seed", range(12))
def test_masks_follow_their_pixels_through_views_and_drawings(seed):
    rng = np.random.default_rng(seed)
    cell, mask = drawn_cell(seed, cracked=True, size=128)
    grey, moved = crops.weak_view(MaskedPicture("", cell, mask, "", "", "train"), 96, rng)
    assert np.median(grey[moved > 0]) < 0.4 * np.median(grey[moved == 0])
    for draw in (cracks.draw_fragment, cracks.draw_cut_strip):
        picture, drawn = np.full((128, 128), 200, np.float32), np.zeros((128, 128), np.uint8)
        draw(picture, drawn, rng)
        assert picture[drawn > 0].mean() < min(190, picture[drawn == 0].mean())


def test_a_strip_and_its_near_twin_are_not_on_both_sides(reference_data):
    strips = {sample.module for sample in load_factory(reference_data / "factory").samples}
    assert not {"img8179.jpg", "img4146.jpg"} <= strips
    assert not {"img5012.jpg", "img6899.jpg"} <= strips


def test_only_the_twin_in_the_earlier_part_is_named():
    from trainer.data.twins import twins_of_held_out

    rng = np.random.default_rng(0)
    pictures = list(rng.integers(60, 200, (6, 96, 96)).astype(np.uint8))
    pictures[4] = (0.8 * pictures[1] + rng.normal(0, 5, (96, 96))).astype(np.uint8)
    parts = ["train"] * 3 + ["test"] * 3
    assert np.flatnonzero(twins_of_held_out(pictures, parts)).tolist() == [1]


def test_a_faulty_box_of_a_strip_is_named(tmp_path):
    (tmp_path / "boxes.csv").write_text("file,label,x0,y0,x1,y1\na,b,1.0,2,3,4\na,b,1,,3,4\n")
    with pytest.raises(ElscanError, match="line 3: the box lacks a corner"):
        load_factory(tmp_path)
