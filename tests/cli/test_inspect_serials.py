import numpy as np
import pytest

import edge_app
from edge_app.demo.simulation.scenes import module_frame
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.picture_forms import saved

QUICK = ("--json", "--backend", "forest")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "LOT_7").mkdir()
    for name in ("M408_a.png", "nameless.png"):
        saved(tmp_path, "grey.png", drawn_module()).rename(tmp_path / "LOT_7" / name)
    (tmp_path / "LOT_7" / "M9_empty.jpg").touch()
    return tmp_path / "LOT_7"


def test_a_pattern_reads_each_files_own_name(folder):
    outcome = elscan("inspect", folder, "--serial-pattern", "([A-Z0-9]+)_", *QUICK)
    assert {record["serial"] for record in outcome.records} == {"M408", "M9", None}
    assert "finds nothing in" in outcome.err
    assert "nameless.png" in outcome.err


def test_a_given_serial_wins_over_the_configurations_pattern(folder, tmp_path):
    (tmp_path / "a.yaml").write_text("serial: {pattern: '^(.*?)(_|$)'}")
    call = ("inspect", folder / "M408_a.png", "--config", tmp_path / "a.yaml", *QUICK)
    assert elscan(*call).records[0]["serial"] == "M408"
    assert elscan(*call, "--serial", " 0071\r").records[0]["serial"] == "0071"
    options = {"config": tmp_path / "a.yaml", "backend": "forest"}
    assert edge_app.inspect(folder / "M408_a.png", **options).serial == "M408"
    assert edge_app.inspect(drawn_module(), **options).serial is None
    assert edge_app.inspect(drawn_module(), serial="7", **options).serial == "7"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--serial", "M1"], "there are 3 files"),
        (["--serial", " "], "empty"),
        (["--serial", "9" * 999], "up to"),
        (["--serial", "M1", "--serial-pattern", "(.)"], "not both"),
        (["--serial-pattern", "M\\d+"], "round brackets"),
        (["--serial-pattern", "(M"], "not a regular expression"),
    ],
)
def test_a_serial_that_could_be_wrong_is_refused(folder, options, words):
    outcome = elscan("inspect", folder, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_one_serial_names_neither_of_two_modules(tmp_path):
    frame = saved(tmp_path, "grey.png", np.hstack([module_frame(2, 60), module_frame(27, 60)]))
    outcome = elscan("inspect", frame, "--serial", "M1", *QUICK)
    record = edge_app.Record.from_json(outcome.out)
    assert (record.serial, record.module_serial(0), record.module_serial(1)) == ("M1", None, None)
    assert "names none of them" in outcome.err
