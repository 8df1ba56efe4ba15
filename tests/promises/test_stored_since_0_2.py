"""What release 0.2 was the first to store: overrulings, plans, comparisons and detectors."""

import json

import pytest

from tests.promises import interface
from tests.promises.releases import RELEASE_0_2, copy_of, holds, json_lines, station_at, stored
from tests.support.command import elscan
from tests.support.station import ask
from tests.support.surveys import records_in, rows_in

BY_NAME = ("--serial-pattern", "^([^_]+)_", "--json", "--model", RELEASE_0_2 / "bundle")


@pytest.fixture
def old(tmp_path):
    return copy_of(RELEASE_0_2, tmp_path)


def files_no_longer_written(folder):
    names = json.loads((RELEASE_0_2 / "written.json").read_text())[folder.name]
    return [name for name in names if name != ".elscan" and not (folder / name).exists()]


def columns_of(path):
    return set(path.read_text("utf-8-sig").splitlines()[0].split(","))


def chosen(entries, *keys):
    return [[entry[key] for key in keys] for entry in entries]


def test_a_report_shows_the_overruled_cells_modules_and_serials(old):
    out = old / "new/store-report"
    assert elscan("report", old / "store", "--out", out).status == 0
    assert files_no_longer_written(out) == []
    columns = ("record_id", "serial", "grade", "outcome", "defective_cells")
    now, then = (rows_in(each / "modules.csv", *columns) for each in (out, old / "store-report"))
    # That release listed M1 twice: as failed, and again for a later picture that must be retaken.
    assert now == then[:-1] and then[-1][1:4] == ("M1", "C", "retake")
    columns = ("module", "row", "col", "probability", "defective")
    now, then = (rows_in(each / "cells.csv", *columns) for each in (out, old / "store-report"))
    assert now == [row for row in then if row[0] != then[-1][0]]


def test_overruled_cells_give_the_same_labelled_set(old):
    assert elscan("report", old / "store", "--labels", "--out", old / "set").status == 0
    labels = rows_in(old / "set/labels.csv", "file", "label", "module")
    assert labels == rows_in(old / "store-labels/labels.csv", "file", "label", "module")
    assert len(labels) == 3
    for name, *_ in labels:
        assert (old / "set" / name).read_bytes() == (old / "store-labels" / name).read_bytes()


def test_a_station_shows_each_history_and_overrules_by_the_original_rules(old):
    then = json.loads((old / "history.json").read_text())
    keys = ("id", "serial", "inspected_at", "grade", "outcome", "overruled")
    with station_at(old, storage={"path": "store"}, model={"backend": "forest"}) as url:
        for serial, history in then.items():
            now = ask(url, f"/history?serial={serial}")[1]
            assert chosen(now["rows"], *keys) == chosen(history["rows"], *keys)
        # This record was judged while grade C failed; the pushed settings that pass it came later.
        route = f"/records/{then['M7']['rows'][0]['id']}"
        ruling = {"by": "QA", "row": 1, "col": 1, "verdict": "defective"}
        shown = ask(url, f"{route}/overrulings", ruling)[1]
        assert (shown["grades"], shown["outcome"], shown["overruled"]) == (["C"], "fail", 3)
        earlier = next(one for one in stored(RELEASE_0_2, "overrulings") if one["note"] == "Tape")
        repeated = {key: earlier[key] for key in ("id", "by", "note", "row", "col", "verdict")}
        assert ask(url, f"{route}/overrulings", repeated)[1]["overruled"] == 3
        assert ask(url, f"{route}/modules/1/report.pdf")[1].startswith(b"%PDF")


def test_a_survey_is_resumed_with_its_plan_and_keeps_its_places(old):
    out, then = old / "flight-survey", RELEASE_0_2 / "flight-survey"
    options = ("--plan", old / "plan.csv", "--model", old / "bundle", "--workers", 1)
    assert elscan("survey", old / "flight", "--out", out, *options).status == 0
    assert files_no_longer_written(out) == []
    columns = ("label", "plant_row", "plant_position", "numbered_by", "grade", "position_of")
    assert rows_in(out / "modules.csv", *columns) == rows_in(then / "modules.csv", *columns)
    degrees = [rows_in(one / "modules.csv", "latitude", "longitude") for one in (out, then)]
    for now, before in zip(*degrees, strict=True):
        assert [*map(float, now)] == pytest.approx([*map(float, before)], abs=5e-6)  # 0.5 m
    for table in then.glob("*.csv"):
        assert columns_of(table) <= columns_of(out / table.name)
    for read in (records_in, lambda one: json.loads((one / "modules.geojson").read_text())):
        assert interface.key_paths(read(then)) <= interface.key_paths(read(out))


def test_a_stored_survey_and_a_store_can_be_compared(old):
    survey = old / "flight-survey"
    same = elscan("compare", survey, survey, "--json")
    assert (same.status, chosen(same.records, "paired_by")) == (0, [["label"]] * 4)
    assert {cell["change"] for pair in same.records for cell in pair["cells"]} == {"none"}
    visits = elscan("compare", old / "store", old / "store", "--json")
    (pair,) = [one for one in visits.records if one["after"] == "M1_b.png"]
    changed = [cell for cell in pair["cells"] if cell["change"] != "none"]
    assert chosen(changed, "row", "col", "change") == [[2, 1, "new"]]


def test_inspect_writes_into_its_earlier_folder(old):
    folders = ("--out", old / "inspected", "--masks", old / "masks")
    done = elscan("inspect", old / "after", *folders, *BY_NAME)
    then = json_lines(old / "inspected.jsonl")
    assert done.status == 0
    assert files_no_longer_written(old / "inspected") == []
    assert {path.name for path in (old / "masks").iterdir()} == {"M1_b.png", "M2_b.png"}
    assert interface.key_paths(then) <= interface.key_paths(done.records)
    assert chosen(done.records, "serial", "status") == chosen(then, "serial", "status")
    assert [one["modules"][0]["grade"] for one in done.records] == ["C", "A"]


def test_a_comparison_says_the_same_in_the_same_keys(old):
    out = old / "comparison"
    done = elscan("compare", old / "before", old / "after", "--out", out, *BY_NAME)
    then = json_lines(old / "compared.jsonl")
    assert done.status == 0 and files_no_longer_written(out) == []
    assert interface.key_paths(then) <= interface.key_paths(done.records)
    keys = ("schema", "serial", "paired_by", "same_module", "cells")
    assert holds(chosen(done.records, *keys), chosen(then, *keys))
    now, before = (
        json.loads((root / "comparison/comparison.json").read_text()) for root in (old, RELEASE_0_2)
    )
    assert interface.key_paths(before) <= interface.key_paths(now)
    assert chosen(now["only_before"], "serial") == [["M3"]]


def test_the_bundles_forest_gives_the_same_probabilities():
    options = ("--single-cell", "--json", "--backend", "forest", "--model", RELEASE_0_2 / "bundle")
    now = elscan("inspect", RELEASE_0_2 / "card-cells", *options).records
    now, then = (
        [record["modules"][0]["cells"][0]["probability"] for record in records]
        for records in (now, json_lines(RELEASE_0_2 / "cells-forest.jsonl"))
    )
    assert now == pytest.approx(then, abs=0.01)
