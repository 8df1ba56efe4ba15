"""One picture with one defect, as five tools save it."""

import json

import cv2
import numpy as np
import pytest

from edge_app.errors import ConfigError
from tests.support.cells import save
from tests.support.frames import drawn_module
from tests.support.label_forms import FORMS, SMALL_MASKS, cvat, studio_results, write_labels
from trainer.data.annotations.files import read_label_file
from trainer.data.annotations.pictures import PictureFinder
from trainer.data.labelled import read_labelled
from trainer.data.splitting import with_test_part
from trainer.drawing.marks import CRACK
from trainer.recipe import LabelledData


def cells(path, **keys):
    return read_labelled(LabelledData(type="labelled", path=path, layout="2x3", **keys)).samples


@pytest.mark.parametrize("form", FORMS)
def test_every_format_marks_the_same_cell_of_a_module(tmp_path, form):
    file = write_labels(tmp_path, form)
    for samples in (cells(file), cells(tmp_path)):
        assert [sample.defective for sample in samples] == [False] * 4 + [True, False]
        mask = samples[4].mask
        assert (
            mask is None
            if "box" in form
            else (mask == CRACK).mean() == pytest.approx(0.2, abs=0.07)
        )
    assert [sample.defective for sample in cells(file, single_cell=True)] == [True]


@pytest.mark.parametrize("form", SMALL_MASKS)
def test_masks_are_decoded_to_the_pixel(tmp_path, form):
    (path := tmp_path / form).write_text(SMALL_MASKS[form])
    wanted = np.zeros((4, 10), np.uint8)
    wanted[1:3, 2:5] = 255
    assert np.array_equal(
        read_label_file(path, PictureFinder(tmp_path))[0].marks[0].painted(4, 10), wanted
    )


def test_unknown_classes_are_named_and_can_be_mapped(tmp_path):
    file = write_labels(tmp_path, "coco box", name="Riss")
    with pytest.raises(ConfigError, match="not mapped: Riss"):
        cells(file)
    assert sum(sample.defective for sample in cells(file, classes={"riss": "crack"})) == 1
    assert len(cells(file, classes={"Riss": "ignore"})) == 5


def test_faults_are_named(tmp_path):
    file = write_labels(tmp_path, "coco box")
    picture = tmp_path / "images/a.png"
    cv2.imwrite(str(picture), np.rot90(cv2.imread(str(picture))))
    with pytest.raises(ConfigError, match="it was labelled at"):
        cells(file)
    picture.rename(picture.with_name("b.png"))
    with pytest.raises(ConfigError, match="fits no picture"):
        cells(file)
    file.write_text(json.dumps({"images": [], "annotations": []}))
    with pytest.raises(ConfigError, match="'categories' is missing"):
        cells(file)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.xml", cvat('<tag label="defective"/>')),
        ("a.json", studio_results({"type": "choices", "value": {"choices": ["defective"]}})),
    ],
    ids=("cvat", "studio"),
)
def test_a_tag_labels_a_cell_but_not_the_cells_of_a_module(tmp_path, file, text):
    save(tmp_path / "a.png", drawn_module())
    (tmp_path / file).write_text(text)
    assert [sample.defective for sample in cells(tmp_path, single_cell=True)] == [True]
    with pytest.raises(ConfigError, match="--single-cell"):
        cells(tmp_path)


def test_a_cvat_project_tells_equal_names_apart_by_their_subset(tmp_path):
    for seed, subset in enumerate(("Train", "Validation")):
        save(tmp_path / f"images/{subset}/a.png", drawn_module(seed=seed))
    text = cvat('<tag label="crack"/>').replace(" name=", ' subset="Validation" name=')
    (tmp_path / "annotations.xml").write_text(text)
    (sample,) = cells(tmp_path, single_cell=True)
    assert sample.part == "val" and "Validation" in sample.name


def test_yolo_labels_are_never_lost_without_a_word(tmp_path):
    write_labels(tmp_path, "yolo box").unlink()
    (names := tmp_path / "labels/classes.txt").write_text("crack\n")
    for given in (names, tmp_path):
        assert sum(sample.defective for sample in cells(given)) == 1
    elsewhere = (tmp_path / "images").rename(tmp_path / "pictures")
    assert sum(sample.defective for sample in cells(names, images=elsewhere)) == 1
    (tmp_path / "labels/a.txt").rename(tmp_path / "labels/b.txt")
    with pytest.raises(ConfigError, match="No text file"):
        cells(tmp_path)


def test_a_test_part_is_drawn_where_none_is_given_and_keeps_copies_together(tmp_path):
    names = [f"train/images/{n // 2}_png.rf.{n}" for n in range(12)] + ["valid/images/x"]
    for number, name in enumerate(names):
        save(tmp_path / f"{name}.png", drawn_module(1, 1, seed=number))
        label = tmp_path / f"{name.replace('images', 'labels')}.txt"
        label.parent.mkdir(exist_ok=True)
        label.write_text("0 0.5 0.5 0.2 0.2" * (number // 2 % 2) + "0 .5 .5 .1 .1" * (number == 0))
    (tmp_path / "data.yaml").write_text("train: ../train/images\nnames: ['crack']\n")
    samples = with_test_part(cells(tmp_path, single_cell=True), seed=0)
    held_out = sorted(sample.name for sample in samples if sample.part == "test")
    assert len(held_out) == 2 and all("0_png.rf." in name for name in held_out)
    assert [sample.part for sample in samples].count("val") == 1


def test_a_class_is_mapped_however_its_accents_are_encoded(tmp_path):
    file = write_labels(tmp_path, "yolo box", name="Sta\u0308rke")
    assert sum(sample.defective for sample in cells(file, classes={"Stärke": "Crack"})) == 1
