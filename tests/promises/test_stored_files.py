"""What users stored with release 0.1 opens whole. `write_release.py` made the files."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

import edge_app
from edge_app.config.layers import ConfigFile
from edge_app.config.load import load_config
from edge_app.config.pushed import apply_push, read_push
from edge_app.config.yaml_file import read_model
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.record import Record
from edge_app.sources.decoding.decode import frame_from_array
from tests.support.chessboard import DISTORTION
from tests.support.command import elscan
from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.surveys import records_in, rows_in
from trainer.recipe import Recipe, SegmenterRecipe, StudyRecipe

RELEASED = Path(__file__).parent / "release-0.1"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "old")


def holds(new, old):
    """Whether everything in `old` is in `new` too."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def stored_records(store):
    with closing(sqlite3.connect(store / "records.sqlite")) as db:
        return [json.loads(text) for (text,) in db.execute("SELECT json FROM records ORDER BY seq")]


def test_records_keep_every_value(old):
    for stored in [*stored_records(old / "store"), *records_in(old / "survey")]:
        assert holds(Record.from_json(json.dumps(stored)).to_dict(), stored)


def test_a_store_is_reported_whole(old):
    for out in (old / "report", old / "delivery.pdf"):
        assert elscan("report", old / "store", "--out", out).status == 0
    assert holds(records_in(old / "report"), stored_records(old / "store"))
    assert list((old / "report").rglob("*-defects.jpg"))


def test_a_station_goes_on_with_its_unsent_record_its_ledger_and_its_pushed_settings(old):
    stored = stored_records(old / "store")
    with Mosquitto(old) as broker, Subscriber(broker) as got:
        fleet = Fleet(old, broker, storage={"path": str(old / "store")})
        with closing(sqlite3.connect(old / "store/records.sqlite")) as db:
            for name, version in db.execute("SELECT name, version FROM files"):
                # As a copy to a new card would keep them, which git does not.
                path = shutil.copy(old / "card" / name.decode(), old / "line-1/incoming")
                os.utime(path, ns=(int(version.split(":")[1]),) * 2)
        with fleet.running():
            (new,) = fleet.inspect_one_frame_each(got)
            (state,) = got.wait_for(1, "config/state")
    assert got.json() == [stored[-1], new]
    assert state["settings"] == {"grading": {"lowest_pass": "C"}}
    assert state["revision"] == read_push((old / "push.json").read_bytes()).revision
    assert stored_records(old / "store") == [*stored, new]


def test_a_push_that_a_broker_kept_applies(old):
    push = read_push((old / "push.json").read_bytes())
    assert apply_push(load_config(None), push, old).grading.lowest_pass == "C"


def test_a_bundle_gives_the_same_verdicts():
    then = [json.loads(line) for line in (RELEASED / "cells.jsonl").read_text().splitlines()]
    now = edge_app.inspect_all(RELEASED / "card-cells", single_cell=True, model=RELEASED / "bundle")
    for before, after in zip(then, now, strict=True):
        was, cell = before["modules"][0]["cells"][0], after.modules[0].cells[0]
        assert (after.model.sha256, cell.defective) == (before["model"]["sha256"], was["defective"])
        assert cell.probability == pytest.approx(was["probability"], abs=0.05)


def test_calibrations_apply(old):
    (old / "a.yaml").write_text(
        yaml.safe_dump(
            {"calibration": {k: f"calibration/{k}.npz" for k in ("dark", "flat", "lens")}}
        )
    )
    calibration = load_config(old / "a.yaml").calibration
    assert Corrections.load(calibration).lens.distortion[0] == pytest.approx(
        DISTORTION[0], abs=0.02
    )
    shaded = np.tile(np.linspace(0.8, 1, 256), (192, 1)) * 150 + 4
    without_lens = Corrections.load(calibration.model_copy(update={"lens": None}))
    evened = without_lens.apply(frame_from_array(shaded.astype(np.uint8))).pixels
    assert evened[96, 30] == pytest.approx(evened[96, 226], rel=0.03)


@pytest.mark.parametrize(
    "name", ["drone.yaml", "fleet.yaml", "jetson-line.yaml", "pi-station.yaml"]
)
def test_a_configuration_means_what_it_meant(name):
    shown = json.loads((RELEASED / "configs/shown.json").read_text())[name]
    configs = ConfigFile.read(RELEASED / "configs" / name).configs()
    for config, then in zip(configs, shown, strict=True):
        # Only what the file says: a default may be corrected.
        written = json.dumps(config.model_dump(mode="json", exclude_unset=True))
        assert holds(then, json.loads(written.replace(f"{RELEASED}/", "")))


def test_the_rules_and_the_recipes_load():
    assert load_config(RELEASED / "configs/grading.yaml").grading.c.defective_share == 0.2
    for path in (RELEASED / "configs/recipes").glob("*.yaml"):
        kinds = {"elscan-train study": StudyRecipe, "elscan-train segment": SegmenterRecipe}
        kind = next((kind for words, kind in kinds.items() if words in path.read_text()), Recipe)
        assert read_model(path, kind).data


@pytest.mark.parametrize("surveyed_again", [False, True])
def test_a_surveys_corrections_give_the_same_labelled_set(old, surveyed_again):
    if surveyed_again:
        again = ("--out", old / "survey", "--model", old / "bundle", "--workers", 1)
        assert elscan("survey", old / "card", *again).status == 0
        assert len(records_in(old / "survey")) == 4
    given = ("--corrections", old / "corrections.json", "--frames", old / "card")
    assert elscan("report", old / "survey", *given, "--out", old / "set").status == 0
    rows = rows_in(old / "set/labels.csv", "file", "label")
    assert rows == rows_in(old / "labelled/labels.csv", "file", "label") and len(rows) == 2
    for name, _ in rows:
        then, now = (cv2.imread(str(old / folder / name), 0) for folder in ("labelled", "set"))
        assert np.corrcoef(then.ravel(), cv2.resize(now, then.shape[::-1]).ravel())[0, 1] > 0.95
    if surveyed_again:
        for table in ("modules.csv", "cells.csv", "retakes.csv"):
            then, now = (
                (root / "survey" / table).read_text("utf-8-sig") for root in (RELEASED, old)
            )
            assert set(then.splitlines()[0].split(",")) <= set(now.splitlines()[0].split(","))
