"""A detector from recipe to bundle, and its adaptation, on small drawn cells."""

import json

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

import edge_app
from edge_app.pipeline.inference.bundle import Bundle
from tests.support.cells import class_folders, drawn_cell, mask_folders, save
from tests.support.edgetpu_limits import unmapped_operations
from tests.support.frames import drawn_module
from trainer.cli import app
from trainer.data.samples import Sample
from trainer.evaluation.results import judge_in_float, judge_samples


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    work = tmp_path_factory.mktemp("detector")
    class_folders(work / "cells", 60)
    mask_folders(work / "masks")
    recipe = {
        "name": "mine",
        "data": [{"type": "labelled", "path": "cells"}, {"type": "masks", "path": "masks"}],
        "detector": {"size_px": 64},
        "training": {
            "steps_per_epoch": 60,
            "batch": 8,
            "phases": [{"epochs": 1, "learning_rate": 2e-3}],
        },
        "screener": {
            "inputs": 160,
            "steps_per_epoch": 150,
            "phases": [{"epochs": 1, "learning_rate": 4e-3, "optimizer": "muon", "trains": "all"}],
        },
    }
    (work / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    scores = json.loads(run("train", work / "recipe.yaml", "--out", work / "bundle"))
    assert scores["detector"]["test"]["own cells"]["auc"] > 0.9
    return work


def test_the_bundle_is_of_format_3_and_fits_an_edge_tpu(work):
    bundle = Bundle.load(work / "bundle")
    assert bundle.manifest.format_version == 3
    assert len(bundle.manifest.provenance["detector"].data_sha256) == 64
    assert bundle.manifest.provenance.keys() == {"detector", "screener"}
    assert unmapped_operations(bundle.read(bundle.classifier.tflite)) == []
    assert "Training started from ImageNet weights" in (work / "bundle/CARD.md").read_text()


def test_the_export_agrees_with_the_float_model(work):
    pictures = [drawn_cell(900 + n, cracked=n % 2)[0] for n in range(12)]
    cells = [Sample("", pixels, False, 0, "", "", "") for pixels in pictures]
    exported = judge_samples("", work / "bundle", cells).probabilities
    in_float = judge_in_float("", Bundle.load(work / "bundle"), cells).probabilities
    assert np.ptp(in_float) > 0.3
    assert np.abs(exported - in_float).mean() < 0.05


def test_finetune_takes_labelled_cells(work):
    tuned = work / "tuned"
    said = run("finetune", work / "cells", "--base", work / "bundle", "--out", tuned, "--epochs", 1)
    assert "old on own cells" in said and "new on own cells" in said
    old, new = (Bundle.load(folder).manifest for folder in (work / "bundle", tuned))
    assert new.detector.reported_kinds == old.detector.reported_kinds
    assert new.checksums["detector.tflite"] != old.checksums["detector.tflite"]
    assert edge_app.inspect(drawn_module(), model=tuned, profile="fast").status == "ok"


def test_finetune_takes_frames_of_sound_modules(work):
    rng = np.random.default_rng(0)
    for number in range(3):
        frame = drawn_module(3, 4)
        noisy = (frame + rng.normal(0, 2, frame.shape)).clip(0, 255).astype(np.uint8)
        save(work / f"frames/{number}.png", noisy)
    flags = ("--base", work / "bundle", "--out", work / "adapted", "--epochs", 1)
    said = run("finetune", work / "frames", "--sound-frames", *flags)
    assert "new on own frames (15 cells)" in said
    assert "drawn ones" in said
