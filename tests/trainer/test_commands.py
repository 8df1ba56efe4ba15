"""`elscan-train` from end to end, on small drawn cells."""

import json
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

import edge_app
from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import Bundle
from tests.support.browser import open_browser, open_page
from tests.support.cells import class_folders, drawn_cell, mask_folders
from tests.support.label_forms import write_labels
from trainer.cli import app
from trainer.recipe import SegmenterRecipe, StudyRecipe
from trainer.recipe_files import command_for, read_recipe, read_training_recipe

RECIPES = Path(__file__).resolve().parents[2] / "configs/recipes"


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def recipe(path, **content):
    path.write_text(yaml.safe_dump({"name": "<b>mine</b>", **content}))
    return path


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    work = tmp_path_factory.mktemp("training")
    class_folders(work / "cells", 60)
    mask_folders(work / "masks")
    classifier = recipe(
        work / "classifier.yaml",
        data=[{"type": "labelled", "path": "cells"}, {"type": "masks", "path": "masks"}],
        network={"backbone": "small-cnn", "size_px": 32, "encoding": "grey"},
        training={
            "loss": "focal",
            "class_weights": True,
            "augment": "turns",
            "batch": 8,
            "keep": "best",
            "phases": [{"epochs": 14, "learning_rate": 3e-3, "schedule": "plateau"}],
        },
    )
    run("train", classifier, "--out", work / "bundle")
    return work


def test_a_trained_bundle_judges_new_cells_and_is_free_of_elpv(work):
    cells = [drawn_cell(900 + n, cracked=n % 2)[0] for n in range(6)]
    records = edge_app.inspect_all(cells, single_cell=True, model=work / "bundle")
    judged = [record.modules[0].cells[0] for record in records]
    assert [(cell.defective, cell.review) for cell in judged] == [(False, False), (True, False)] * 3
    manifest = Bundle.load(work / "bundle").manifest
    assert "ELPV" not in manifest.licence
    assert manifest.scores["classifier"]["test"]["own cells"]["auc"] == 1


def test_evaluate_takes_another_tools_labels_with_their_classes(work, tmp_path):
    names = write_labels(tmp_path, "yolo box", name="Riss")
    flags = ("--model", work / "bundle", "--class", "Riss=crack", "--out", tmp_path / "a.html")
    assert "int8 on own cells (6 cells)" in run("evaluate", names, *flags)


def test_another_bundle_is_not_overwritten(work):
    other = recipe(work / "other.yaml", name="other", data=[{"type": "labelled", "path": "cells"}])
    with pytest.raises(ConfigError, match="holds another bundle"):
        run("train", other, "--out", work / "bundle")


def test_segment_finetune_and_reports(work):
    segmenter = recipe(
        work / "segmenter.yaml",
        data=[{"type": "masks", "path": "masks"}],
        network={"size_px": 64},
        training={
            "batch": 2,
            "steps_per_epoch": 2,
            "label_share": 0.5,
            "mean_teacher": {"unlabelled": ["cells"]},
            "phases": [{"epochs": 1}],
        },
    )
    scores = json.loads(run("segment", segmenter, "--out", work / "bundle"))
    assert scores["test"]["cells turned"]["cells"] == 6
    assert "| segmenter, test, cells turned | 6 |" in (work / "bundle/CARD.md").read_text()

    run("train", work / "classifier.yaml", "--out", work / "bundle", "--fast")
    cell = drawn_cell(900, cracked=True)[0]
    fast = edge_app.inspect(cell, single_cell=True, model=work / "bundle", profile="fast")
    assert fast.modules[0].cells[0].defective and fast.modules[0].cells[0].defects

    tuned = work / "tuned"
    said = run("finetune", work / "cells", "--base", work / "bundle", "--out", tuned, "--epochs", 1)
    assert "old on own cells" in said
    assert "new on own cells" in said
    assert Bundle.load(tuned).manifest.segmenter == Bundle.load(work / "bundle").manifest.segmenter

    said = run("compare", work / "cells", work / "bundle", tuned, "--out", work / "both.html")
    assert said.count("(60 cells)") == 2
    run("evaluate", work / "classifier.yaml", "--model", tuned, "--out", work / "one.html")
    with open_browser() as browser, open_page(browser, (work / "one.html").as_uri()) as page:
        assert page.inner_text("h1").startswith("<b>mine</b>-tuned")
        for heading in ("float on own cells", "Confusion matrix", "By module", "Mean IoU"):
            assert heading in page.inner_text("body")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize("features", ["v1", "v2", ["efficientnet-lite0", "small-cnn"]])
def test_a_study_tells_plain_defects_apart(tmp_path, features):
    study = recipe(
        tmp_path / "study.yaml",
        data=[{"type": "labelled", "path": str(class_folders(tmp_path / "cells", 60))}],
        features=features,
        size_px=32,
        models=["forest", "svm", "knn", "logistic"],
        grid_search=features == "v1",
        undersample=True,
    )
    scores = json.loads(run("study", study, "--repeats", 2))["all"]
    assert [model["accuracy"]["median"] > 0.8 for model in scores.values()] == [True] * 4


@pytest.mark.parametrize("path", sorted(RECIPES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_recipe_is_valid(path):
    model = {"study": StudyRecipe, "segment": SegmenterRecipe}.get(command_for(path.stem))
    assert (read_recipe(path, model) if model else read_training_recipe(path)).data
