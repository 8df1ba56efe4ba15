"""From a survey through a reviewer's corrections to a labelled set and a model of one's own."""

import json
from itertools import product

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from edge_app.results.findings import view_key
from edge_app.results.rulings import RulingRequest, apply_ruling
from edge_app.results.store.database import Store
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


def correct(out, labelled, *files):
    given = [word for file in files for word in ("--corrections", file)]
    return elscan("report", out, *given, "--out", labelled)


def test_a_corrections_file_becomes_rulings_and_labels_and_later_ones_win(tmp_path, surveyed):
    out, labelled = tmp_path / "out", tmp_path / "set"
    first = save(tmp_path / "1.json", surveyed[0], (2, 3, "sound"))
    second = save(tmp_path / "2.json", surveyed[2], (1, 2, "sound"))
    assert correct(out, labelled, first, second).status == 0
    said = correct(out, labelled, save(first, surveyed[0], (2, 3, "defective")))
    assert "1 defective and 1 sound" in said.out
    rows = rows_in(labelled / "labels.csv", "file", "module")
    still, filmed = (cv2.imread(str(labelled / name), cv2.IMREAD_UNCHANGED) for name, _ in rows)
    assert likeness(still, grainy_module(0), 1, 2) > 0.8
    assert likeness(filmed, grainy_module(2), 0, 1) > 0.8
    assert rows[0][1] != rows[1][1]
    assert "changed cell r2c3 from sound to defective" in (out / "modules.csv").read_text()


def test_what_cannot_be_taken_is_named(tmp_path, surveyed):
    out, labelled, path = tmp_path / "out", tmp_path / "set", tmp_path / "c.json"
    for record, cell, version, cause in (
        ({"id": "other"}, (1, 1, "sound"), 1, "not in this report"),
        (surveyed[0], (3, 1, "sound"), 1, "not in this report"),
        (surveyed[0], (1, 1, "broken"), 1, "cells.0.label"),
        (surveyed[0], (1, 1, "sound"), 2, "has version 2"),
    ):
        said = correct(out, labelled, save(path, record, cell, version=version))
        assert said.status and cause in said.err
    assert "it is not JSON" in correct(out, labelled, out / "modules.csv").err


def test_a_reviewer_makes_the_model_their_own(tmp_path):
    card, out, labelled, tuned = (tmp_path / name for name in ("card", "out", "set", "tuned"))
    card.mkdir()
    for seed in range(6):
        pixels = grainy_module(seed)
        for row in range(2):
            pixels[drawn_cell_box(row, 1)][8:40, 8:36] //= 4
        cv2.imwrite(str(card / f"{seed}.png"), pixels)
    survey(card, out)

    with Store(out, "review") as store:
        for record, row, col in product(records_in(out), (1, 2), (1, 2, 3)):
            verdict = "defective" if col == 2 else "sound"
            ruling = RulingRequest(by="Ann", row=row, col=col, verdict=verdict)
            apply_ruling(store, record["id"], ruling)

    said = elscan("report", out, "--labels", "--out", labelled)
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
