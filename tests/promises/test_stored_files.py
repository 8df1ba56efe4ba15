"""What users stored with each release opens whole. `write_release*.py` made the files."""

import json
import os
import shutil

import cv2
import numpy as np
import pytest
import yaml

import edge_app
from edge_app.config.layers import ConfigFile
from edge_app.config.load import load_config
from edge_app.config.pushed import apply_push, read_push
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.record import Record
from edge_app.sources.decoding.decode import frame_from_array
from tests.promises.releases import RELEASE_0_2, holds, json_lines, rows, stored
from tests.support.chessboard import DISTORTION
from tests.support.command import elscan
from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.surveys import records_in, rows_in
from trainer.recipe import SegmenterRecipe, StudyRecipe
from trainer.recipe_files import read_recipe, read_training_recipe


def test_records_keep_every_value(release):
    for record in [*stored(release, "records"), *records_in(release / "survey")]:
        assert holds(Record.from_json(json.dumps(record)).to_dict(), record)


def test_a_store_is_reported_whole(release, old):
    for out in (old / "report", old / "delivery.pdf"):
        assert elscan("report", old / "store", "--out", out).status == 0
    then = stored(release, "records")
    if release == RELEASE_0_2:  # with its overrulings applied
        then = records_in(release / "store-report")
    assert holds(records_in(old / "report"), then)
    assert list((old / "report").rglob("*-defects.jpg"))


def test_a_station_goes_on_with_what_is_unsent_its_ledger_and_its_pushed_settings(release, old):
    records = stored(release, "records")
    overrulings = stored(release, "overrulings", unsent=True) if release == RELEASE_0_2 else []
    assert stored(release, "records", unsent=True) == records[-1:]
    with Mosquitto(old) as broker, Subscriber(broker) as got:
        fleet = Fleet(old, broker, storage={"path": str(old / "store")})
        for name, version in rows(release, "SELECT name, version FROM files"):
            # As a copy to a new card would keep them, which git does not.
            path = shutil.copy(old / "card" / name.decode(), old / "line-1/incoming")
            os.utime(path, ns=(int(version.split(":")[1]),) * 2)
        with fleet.running():
            (new,) = fleet.inspect_one_frame_each(got)
            (state,) = got.wait_for(1, "config/state")
    assert got.json() == [records[-1], new]
    assert got.json("/overruling") == overrulings
    assert state["settings"] == {"grading": {"lowest_pass": "C"}}
    assert state["revision"] == read_push((old / "push.json").read_bytes()).revision
    assert elscan("report", old / "store", "--out", old / "report").status == 0
    then = records_in(release / "store-report") if release == RELEASE_0_2 else records
    assert holds(records_in(old / "report"), [*then, new])


def test_a_push_that_a_broker_kept_applies(old):
    push = read_push((old / "push.json").read_bytes())
    assert apply_push(load_config(None), push, old).grading.lowest_pass == "C"


def test_a_bundle_gives_the_same_verdicts(release):
    now = edge_app.inspect_all(release / "card-cells", single_cell=True, model=release / "bundle")
    for before, after in zip(json_lines(release / "cells.jsonl"), now, strict=True):
        was, cell = before["modules"][0]["cells"][0], after.modules[0].cells[0]
        assert after.model.sha256 == before["model"]["sha256"]
        # Processors round int8 differently, which shows most near the threshold.
        is_clear = abs(was["probability"] - 0.5) > 0.1
        assert cell.probability == pytest.approx(was["probability"], abs=0.05 if is_clear else 0.1)
        assert cell.defective == was["defective"] or not is_clear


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
def test_a_configuration_means_what_it_meant(release, name):
    shown = json.loads((release / "configs/shown.json").read_text())[name]
    configs = ConfigFile.read(release / "configs" / name).configs()
    for config, then in zip(configs, shown, strict=True):
        # Only what the file says: a default may be corrected.
        written = json.dumps(config.model_dump(mode="json", exclude_unset=True))
        assert holds(then, json.loads(written.replace(f"{release}/", "")))


def test_the_rules_and_the_recipes_load(release):
    assert load_config(release / "configs/grading.yaml").grading.c.defective_share == 0.2
    for path in (release / "configs/recipes").glob("*.yaml"):
        kinds = {"elscan-train study": StudyRecipe, "elscan-train segment": SegmenterRecipe}
        kind = next((kind for words, kind in kinds.items() if words in path.read_text()), None)
        assert (read_recipe(path, kind) if kind else read_training_recipe(path)).data


@pytest.mark.parametrize("surveyed_again", [False, True])
def test_a_surveys_corrections_give_the_same_labelled_set(release, old, surveyed_again):
    if surveyed_again:
        again = ("--out", old / "survey", "--model", old / "bundle", "--workers", 1)
        assert elscan("survey", old / "card", *again).status == 0
        assert len(records_in(old / "survey")) == 4
    given = ("--corrections", old / "corrections.json", "--frames", old / "card")
    assert elscan("report", old / "survey", *given, "--out", old / "set").status == 0
    labels = rows_in(old / "set/labels.csv", "file", "label")
    assert labels == rows_in(old / "labelled/labels.csv", "file", "label") and len(labels) == 2
    for name, _ in labels:
        then, now = (cv2.imread(str(old / folder / name), 0) for folder in ("labelled", "set"))
        assert np.corrcoef(then.ravel(), cv2.resize(now, then.shape[::-1]).ravel())[0, 1] > 0.95
    if surveyed_again:
        for table in ("modules.csv", "cells.csv", "retakes.csv"):
            then, now = (
                (root / "survey" / table).read_text("utf-8-sig") for root in (release, old)
            )
            assert set(then.splitlines()[0].split(",")) <= set(now.splitlines()[0].split(","))
