"""`elscan-train prepare`, on small folders that are laid out as the publishers' repositories."""

import cv2
import numpy as np
import pytest

from edge_app.errors import ConfigError
from edge_app.pipeline.geometry.find import find_modules
from tests.support.cells import drawn_cell, save
from tests.support.frames import drawn_module
from tests.support.label_forms import voc
from trainer.data import prepare
from trainer.data.masks import load_masked
from trainer.data.modules import read_grey
from trainer.recipe import MaskData


def labelled_as(monkeypatch, name, picture):
    monkeypatch.setattr(prepare, "stored_grids", lambda _: {name: find_modules(picture)[0]})


def difference(path, picture):
    return cv2.absdiff(read_grey(path), picture).mean()


def test_escdd_is_sorted_by_module_without_the_altered_copies(tmp_path, monkeypatch):
    root = tmp_path / "pv-ddpm/dataset/ESCDD"
    for name in ("test/A_1_r1_c1", "train/A_1_r1_c2", "train/A_2_r1_c1", "val/removed_padding/A_3"):
        save(root / f"el_images_{name}.png", drawn_cell(0)[0])
        save(root / f"el_masks_{name}.png", np.full((64, 64), 14, np.uint8))
    monkeypatch.setattr(prepare, "SHIPPED", tmp_path)
    (split := tmp_path / "escdd-split.txt").write_text(
        "[train] A_1_r1_c1 A_1_r1_c2 [val] A_2_r1_c1"
    )
    assert prepare.prepare("escdd", tmp_path / "pv-ddpm", tmp_path / "out") == 3
    pictures = load_masked(MaskData(type="escdd", path=tmp_path / "out"))
    assert [(p.module, p.part) for p in pictures] == [*[("A_1", "train")] * 2, ("A_2", "val")]
    split.write_text("[train] A_1_r1_c1 A_3")
    with pytest.raises(ConfigError, match="no picture that fits these: A_3"):
        prepare.prepare("escdd", tmp_path / "pv-ddpm", tmp_path / "out")


def test_factory_strips_and_their_boxes_are_scaled_alike(tmp_path):
    save(tmp_path / "set/JPEGImages/img7.jpg", drawn_module())
    (tmp_path / "set/Annotations").mkdir()
    (tmp_path / "set/Annotations/img7.xml").write_text(voc("broken"))
    assert prepare.prepare("factory", tmp_path / "set", tmp_path / "out") == 1
    assert read_grey(tmp_path / "out/img7.jpg").shape == (512, 512)
    lines = (tmp_path / "out/boxes.csv").read_text("utf-8-sig").split()
    assert lines == ["file,label,x0,y0,x1,y1", "img7.jpg,broken,216,315,296,368"]


def test_a_field_picture_is_known_by_its_size_and_its_grid(tmp_path, monkeypatch):
    wanted = drawn_module(3, 4)
    labelled_as(monkeypatch, "tripod/01.jpg", wanted)
    row = {"file": "tripod/01.jpg", "width": "320", "height": "256"}
    monkeypatch.setattr(prepare, "label_rows", lambda _: [row])
    save(tmp_path / "set/a/img_0.jpg", np.roll(drawn_module(3, 4, seed=1), 9, axis=1))
    save(tmp_path / "set/a/img_1.jpg", drawn_module(3, 5))
    with pytest.raises(ConfigError, match="does not hold the pictures of"):
        prepare.prepare("field", tmp_path / "set", tmp_path / "out")
    save(tmp_path / "set/b/img_0.jpg", wanted)
    assert prepare.prepare("field", tmp_path / "set", tmp_path / "out") == 1
    assert difference(tmp_path / "out/tripod/01.jpg", wanted) < 2


def test_a_load_test_frame_is_taken_by_its_time_and_cropped_to_its_grid(tmp_path, monkeypatch):
    wanted = drawn_module(3, 4)
    labelled_as(monkeypatch, "M404_02_1000pa.jpg", wanted)
    monkeypatch.setattr(prepare, "LOAD_TEST_SIZE", wanted.shape[::-1])
    frames = ("130000_699_0PA", "124943_404_0PA", "155238_404_1000PA", "161839_404_1000PA")
    for number, (time, serial, stage) in enumerate(frame.split("_") for frame in frames):
        name = f"20180724_{time}_AXITEC_AL295-M_2617127550{serial}_{stage}_s_A_V.jpg"
        picture = wanted if number == 2 else drawn_module(3, 4, seed=number + 1)
        save(tmp_path / "set/data" / name, np.pad(picture, ((21, 5), (40, 9)), "edge"))
    assert prepare.prepare("load-test", tmp_path / "set", tmp_path / "out") == 1
    assert difference(tmp_path / "out/M404_02_1000pa.jpg", wanted) < 2
