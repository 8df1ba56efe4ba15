import json
from dataclasses import fields, replace
from pathlib import Path

import jsonschema
import pytest

from edge_app import Cell, Module, Record
from edge_app.config.grading import GradingConfig
from edge_app.demo.simulation.scenes import module_frame
from edge_app.pipeline.grading.overrule import overrule
from edge_app.record import Overruling, Position
from tests.support.command import elscan
from tests.support.picture_forms import saved
from tests.support.records import CORNERS, made_record

# Written by release 0.1. Each one's source is the outcome that it should be read with.
RELEASED = (Path(__file__).parent / "records-0.1.jsonl").read_text().splitlines()


@pytest.fixture(scope="module")
def schema():
    printed = json.loads(elscan("schema", "record").out)
    jsonschema.Draft202012Validator.check_schema(printed)
    return jsonschema.Draft202012Validator(printed)


def holds(new, old):
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("line", RELEASED)
def test_a_released_record_reads_whole_and_gains_its_outcome(line, schema):
    record = Record.from_json(line)
    assert (record.outcome, record.inspected_at) == (record.source, None)
    assert holds(record.to_dict(), json.loads(line))
    assert Record.from_json(record.to_json()) == record
    schema.validate(json.loads(line))


def test_released_programs_still_build_cells_and_modules_by_position():
    cell = Cell(1, 2, CORNERS, 0.9, True, 0.8, False, "severe", "sound", 0.1, True, None)
    module = Module(1, 1, True, "B", CORNERS, (cell,), True, ("Why.",), 0.9, 1, (), 0.2)
    assert (cell.dark, cell.obscured) == (True, False)
    assert (module.brightness_mismatch, module.outcome) == (0.2, "pass")
    assert replace(module, passed=False).outcome == "fail"
    assert replace(module, complete=False).outcome == "retake"
    assert len({replace(made_record(), extra={"order": [7]})}) == 1


def test_real_records_fit_the_schema_and_it_names_all_their_keys(tmp_path, schema):
    (tmp_path / "empty.jpg").touch()
    saved(tmp_path, "grey.png", module_frame(32, 60))
    saved(tmp_path, "grey.bmp", module_frame(32, 60) * 0)
    records = elscan("inspect", tmp_path, "--json", "--backend", "forest").records
    assert [record["status"] for record in records] == ["error", "rejected", "ok"]
    judged = Record.from_json(json.dumps(records[-1]))
    ruling = Overruling(verdict="sound", by="QA", at="2026-01-01T00:00:00Z", row=1, col=1)
    modules = (overrule(judged.modules[0], [ruling], GradingConfig()),)
    ruled = replace(judged, modules=modules, extra={"order": 7}, position=Position(1.0, 2.0))
    for record in (*records, ruled.to_dict()):
        schema.validate(record)
        assert set(record) == set(schema.schema["properties"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"schema":1', '"schema":2'),
        ('"id"', '"di"'),
        ('"status":"ok"', '"status":"fine"'),
        ('"outcome":"fail"', '"outcome":"bad"'),
        ('"probability":0.5', '"probability":1.5'),
        ('"row":1', '"row":0'),
        ("[9.0,0.0],", ""),
        ("21:04:11Z", "21:04"),
    ],
)
def test_the_schema_refuses_a_wrong_record(schema, old, new):
    text = made_record().to_json()
    assert schema.is_valid(json.loads(text))
    assert not schema.is_valid(json.loads(text.replace(old, new)))


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[1] / "docs" / "record.md").read_text(encoding="utf-8")
    names = [item.name for kind in (Record, Module, Cell) for item in fields(kind)]
    assert [name for name in names if f"`{name}`" not in manual] == []
