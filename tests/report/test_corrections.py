"""From a survey through a reviewer's corrections to a labelled set and a model of one's own."""

import json

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from edge_app.errors import ConfigError
from edge_app.report.corrections import make_labelled_set
from edge_app.results.findings import view_key
from tests.support.browser import open_browser, open_page
from tests.support.cells import class_folders
from tests.support.command import elscan
from tests.support.frames import drawn_cell_box
from tests.support.surveys import grainy_module, records_in, rows_in, save_video, survey
from trainer.cli import app as trainer_app


def save(path, record, *cells, version=1):
    module = {"key": view_key(record["id"], 0), "module": "M00001", "source": "S\udcfcd.png"}
    listed = [module | {"row": row, "col": col, "label": label} for row, col, label in cells]
    path.write_text(
        json.dumps({"format": "elscan-corrections", "version": version, "cells": listed})
    )
    return path


def train(*arguments):
    result = CliRunner().invoke(trainer_app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def likeness(picture, pixels, row, col):
    """Of the middle of a cut cell to that of a cell of the frame."""
    cells = (picture, pixels[drawn_cell_box(row, col)])
    middles = [
        cv2.resize(cell.astype(float), (8, 8), interpolation=cv2.INTER_AREA) for cell in cells
    ]
    grains = [each[1:-1, 1:-1] - each[1:-1, 1:-1].mean(axis=1, keepdims=True) for each in middles]
    return np.corrcoef(grains[0].ravel(), grains[1].ravel())[0, 1]


@pytest.fixture
def surveyed(tmp_path):
    (tmp_path / "card").mkdir()
    cv2.imwrite(str(tmp_path / "card/a.png"), grainy_module(0).astype(np.uint16) * 16)
    save_video(tmp_path / "card/v.avi", [grainy_module(1), grainy_module(2)], codec="MJPG")
    survey(tmp_path / "card", tmp_path / "out")
    return records_in(tmp_path / "out")


def test_cells_are_cut_from_their_frames_at_full_depth_and_later_labels_win(tmp_path, surveyed):
    out, labelled = tmp_path / "out", tmp_path / "set"
    first = save(tmp_path / "1.json", surveyed[0], (2, 3, "sound"))
    second = save(tmp_path / "2.json", surveyed[2], (1, 2, "sound"))
    make_labelled_set(out, [first, second], labelled)
    # The report is made anew, and corrections to the old one still count.
    survey(tmp_path / "card", out, grading={"lowest_pass": "A"})
    made = make_labelled_set(out, [save(first, surveyed[0], (2, 3, "defective"))], labelled)
    assert (made.added, made.labels, made.problems) == (1, {"defective": 1, "sound": 1}, [])
    rows = rows_in(labelled / "labels.csv", "file", "module")
    still, filmed = (cv2.imread(str(labelled / name), cv2.IMREAD_UNCHANGED) for name, _ in rows)
    assert still.dtype == np.uint16
    assert likeness(still, grainy_module(0), 1, 2) > 0.8
    assert likeness(filmed, grainy_module(2), 0, 1) > 0.8
    assert rows[0][1] != rows[1][1]


def test_what_cannot_be_cut_is_named(tmp_path, surveyed):
    out, labelled, path = tmp_path / "out", tmp_path / "set", tmp_path / "c.json"

    def problems(record, cell=(1, 1, "sound"), frames=None):
        return " ".join(
            make_labelled_set(out, [save(path, record, cell)], labelled, frames).problems
        )

    assert "not in this report" in problems({"id": "other"})
    assert "only 2x3 cells" in problems(surveyed[0], (3, 1, "sound"))
    moved = (tmp_path / "card").rename(tmp_path / "moved")
    assert "give --frames" in problems(surveyed[0])
    assert problems(surveyed[0], frames=moved) == ""
    cv2.imwrite(str(moved / "a.png"), grainy_module(5))
    assert "has changed" in problems(surveyed[0], frames=moved)
    with pytest.raises(ConfigError, match=r"cells\.0\.label"):
        problems(surveyed[0], (1, 1, "broken"))
    with pytest.raises(ConfigError, match="has version 2"):
        make_labelled_set(out, [save(path, surveyed[0], version=2)], labelled)
    with pytest.raises(ConfigError, match="it is not JSON"):
        make_labelled_set(out, [out / "modules.csv"], labelled)


def test_a_reviewer_makes_the_model_their_own(tmp_path):
    card, out, labelled, tuned = (tmp_path / name for name in ("card", "out", "set", "tuned"))
    card.mkdir()
    for seed in range(6):
        pixels = grainy_module(seed)
        for row in range(2):
            pixels[drawn_cell_box(row, 1)][8:40, 8:36] //= 4
        cv2.imwrite(str(card / f"{seed}.png"), pixels)
    survey(card, out)

    with open_browser() as browser, open_page(browser, (out / "report.html").as_uri()) as page:
        page.locator("#module-rows tr").first.click()
        for _ in range(6):
            for index in range(6):
                page.locator("#face-cells button").nth(index).dispatch_event("click")
                label = "defective" if index % 3 == 1 else "sound"
                page.locator(".verdict button", has_text=f": {label}").dispatch_event("click")
            page.keyboard.press("ArrowRight")
        with page.expect_download() as download:
            page.click("#viewer-save")
        download.value.save_as(tmp_path / "corrections.json")

    said = elscan("report", out, "--corrections", tmp_path / "corrections.json", "--out", labelled)
    assert "12 defective and 24 sound" in said.out
    # A tiny bundle stands in for the shipped one, which takes a minute to convert.
    base = {
        "name": "tiny",
        "data": [{"type": "labelled", "path": str(class_folders(tmp_path / "others"))}],
        "network": {"backbone": "small-cnn", "size_px": 32},
        "training": {"phases": [{"epochs": 1}]},
    }
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    train("train", tmp_path / "base.yaml", "--out", tmp_path / "base")
    train("finetune", labelled, "--base", tmp_path / "base", "--out", tuned, "--epochs", 1)

    assert survey(card, out, model={"path": tuned, "backend": "cpu"}).resumed_frames == 0
    assert records_in(out)[0]["model"]["name"] == "tiny-tuned"
