"""One picture with one defect, as five tools save it."""

import json

import cv2
import numpy as np
import pytest

from edge_app.errors import ConfigError
from tests.support.label_forms import FORMS, SMALL_MASKS, write_labels
from trainer.data.annotations.files import read_label_file
from trainer.data.labelled import read_labelled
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
    assert np.array_equal(read_label_file(path)[0].marks[0].painted(4, 10), wanted)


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
