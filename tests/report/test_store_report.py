import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import cv2
import pytest

from edge_app.config.grading import GradingConfig
from edge_app.errors import ConfigError
from edge_app.frame import Frame
from edge_app.pipeline.inspector import Inspector
from edge_app.results.findings import view_key
from edge_app.results.store.database import Store
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.pictures import MIN_CELL_PX, frame_pictures, module_pictures
from edge_app.results.store.selection import parse_moment
from tests.support.command import elscan
from tests.support.reports import made_module, made_record
from tests.support.station import stored_module
from tests.support.surveys import grainy_module, quick_config, rows_in


def report(*arguments):
    return elscan("report", *arguments)


def test_a_shift_is_reported_beside_its_running_station_and_its_cells_can_be_labelled(tmp_path):
    frame = Frame(grainy_module(0), 255, serial="S1")
    with Inspector.open(quick_config()) as inspector:
        inspection = inspector.inspect(frame)
    pictured = replace(inspection.record, inspected_at="2026-06-01T06:00:00Z")
    passed = (made_module("A", [0.1] * 6),)
    out = tmp_path / "shift"
    with Store(tmp_path / "state", "station") as store:
        store.add(made_record("early", passed, inspected_at="2026-06-01T05:59:59Z"))
        store.add(
            pictured, pictures=frame_pictures(frame, inspection) | module_pictures(inspection)
        )
        store.add(made_record("b", passed, inspected_at="2026-06-01T07:00:00Z", serial="S2"))
        store.add(made_record("dark", status="rejected", inspected_at="2026-06-01T08:00:00Z"))
        store.add(made_record("late", passed, inspected_at="2026-06-01T14:00:00Z"))
        span = ["--since", "2026-06-01T08:00+02:00", "--until", "2026-06-01 14:00Z"]
        said = report(tmp_path / "state", "--out", out, *span).out
    for left_out in ("before 2026-06-01T06:00:00Z", "from 2026-06-01T14:00:00Z on"):
        assert f"Left out: 1 record inspected {left_out}." in said
        assert left_out in (out / "report.html").read_text()
    assert rows_in(out / "modules.csv", "serial") == [("S1",), ("S2",)]
    assert rows_in(out / "retakes.csv", "source") == [("dark",)]
    assert len(list(out.rglob("*.jpg"))) == 4

    cell = {"key": view_key(pictured.id, 0), "module": "M00001", "row": 1, "col": 2}
    saved = {"format": "elscan-corrections", "version": 1, "cells": [cell | {"label": "sound"}]}
    (tmp_path / "c.json").write_text(json.dumps(saved))
    assert report(out, "--corrections", tmp_path / "c.json", "--out", tmp_path / "set").status == 0
    ((name,),) = rows_in(tmp_path / "set/labels.csv", "file")
    assert cv2.imread(str(tmp_path / "set" / name)).shape[0] == MIN_CELL_PX


def test_a_folder_that_is_no_store_is_refused_and_nothing_is_written(tmp_path):
    assert "not a station's store" in report(tmp_path, "--out", tmp_path / "out").err
    assert list(tmp_path.iterdir()) == []


def test_moments():
    age = datetime.now(timezone.utc) - parse_moment("1.5h")
    assert abs(age - timedelta(minutes=90)) < timedelta(minutes=1)
    assert parse_moment("2026-06-01") == datetime(2026, 6, 1).astimezone()
    with pytest.raises(ConfigError, match="such as 2026-06-01T06:00"):
        parse_moment("01/06/2026")


def test_the_last_hours_go_by_inspection_and_a_passed_module_can_be_reviewed(tmp_path):
    setup = JudgedBy(grading=GradingConfig(), licence="Test licence 1.0")
    with Store(tmp_path / "state", "station") as store:
        record = stored_module(store, captured_at="2018-07-24T12:00:00Z", setup=setup)
    assert report(tmp_path / "state", "--out", tmp_path / "out", "--since", "8h").status == 0
    assert rows_in(tmp_path / "out/modules.csv", "serial", "outcome") == [("S1", "pass")]
    assert "Test licence 1.0" in (tmp_path / "out/report.html").read_text()
    cell = {"key": view_key(record.id, 0), "module": "M00001", "row": 2, "col": 3, "label": "sound"}
    saved = tmp_path / "c.json"
    saved.write_text(json.dumps({"format": "elscan-corrections", "version": 1, "cells": [cell]}))
    assert report(tmp_path / "out", "--corrections", saved, "--out", tmp_path / "set").status == 0
    assert len(rows_in(tmp_path / "set/labels.csv", "file")) == 1
