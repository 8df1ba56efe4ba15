import json

import numpy as np
import pytest

import edge_app
from tests.support.cells import save
from tests.support.command import elscan
from tests.support.frames import drawn_module


def test_the_public_names():
    assert edge_app.__all__ == ["Cell", "ElscanError", "Module", "Record", "inspect", "inspect_all"]


def test_array_path_and_command_give_the_same_modules(tmp_path):
    path = save(tmp_path / "frame.png", drawn_module())
    record = edge_app.inspect(drawn_module())
    assert (record.status, record.modules[0].rows, record.modules[0].cols) == ("ok", 2, 3)
    assert edge_app.inspect(str(path)).modules == record.modules
    printed = json.loads(elscan("inspect", "--json", path).out)
    assert printed["modules"] == record.to_dict()["modules"]


def test_a_record_survives_json():
    record = edge_app.inspect(drawn_module(), layout="2x3")
    assert edge_app.Record.from_json(record.to_json()) == record


def test_bad_inputs_give_error_records_in_their_places(tmp_path):
    inputs = [tmp_path / "missing.png", drawn_module(), np.zeros(5)]
    records = list(edge_app.inspect_all(inputs))
    assert [record.status for record in records] == ["error", "ok", "error"]
    assert "does not exist" in records[0].reason


def test_a_folder_needs_inspect_all(tmp_path):
    for name in ("b.png", "a.png", "c.png"):
        save(tmp_path / name, drawn_module())
    assert [r.source[-5:] for r in edge_app.inspect_all(tmp_path)] == ["a.png", "b.png", "c.png"]
    with pytest.raises(edge_app.ElscanError, match="inspect_all"):
        edge_app.inspect(tmp_path)


def test_a_wrong_option_is_refused_at_the_call():
    with pytest.raises(edge_app.ElscanError, match="layout"):
        edge_app.inspect_all([], layout="six by ten")


@pytest.mark.many_cells
def test_the_real_rack_frame_is_judged_with_its_three_modules(reference_data):
    record = edge_app.inspect(reference_data / "field/drone/rack-of-three.jpg")
    assert [(m.rows, m.cols, m.complete) for m in record.modules] == [(24, 6, True)] * 3
