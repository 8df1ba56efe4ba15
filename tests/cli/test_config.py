import json
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from edge_app.cli.config import app
from edge_app.config.layers import ConfigFile
from edge_app.config.load import load_config
from edge_app.config.schema import Config
from edge_app.errors import ConfigError

FLEET = Path(__file__).parents[2] / "configs/fleet.yaml"


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def test_check_counts_the_devices():
    assert run("check", FLEET).stdout == f"{FLEET}: valid, 3 devices\n"


def test_check_tells_the_faults_of_every_file(tmp_path):
    (tmp_path / "a.yaml").write_text("modle: {}")
    with pytest.raises(ConfigError, match=r"a\.yaml, line 1: modle.*\n.*b\.yaml: cannot be read"):
        run("check", tmp_path / "a.yaml", FLEET, tmp_path / "b.yaml")


def test_what_show_prints_is_a_file_with_the_same_meaning(tmp_path):
    (tmp_path / "shown.yaml").write_text(run("show", FLEET, "--device", "bench-2").stdout)
    assert load_config(tmp_path / "shown.yaml") == load_config(FLEET, "bench-2")
    shown = yaml.safe_load_all(run("show", FLEET).stdout)
    assert [config["device"]["id"] for config in shown] == ConfigFile.read(FLEET).devices


@pytest.mark.parametrize(
    "source",
    [
        {"type": "video", "url": "rtsp://ann:hunter2@camera/main"},
        {"type": "video", "url": "rtsp://ann:p@ss/hunter2@camera/main"},
        {"type": "video", "url": "http://camera/video?user=ann&pwd=hunter2"},
        {"type": "gstreamer", "pipeline": 'rtspsrc user-pw="a hunter2" ! appsink'},
        {"type": "genicam", "features": {"AccessPassword": "hunter2"}},
    ],
)
def test_show_hides_what_a_cameras_address_carries(tmp_path, source):
    (tmp_path / "a.yaml").write_text(json.dumps({"source": source}))
    shown = run("show", tmp_path / "a.yaml").stdout
    assert "***" in shown
    assert "hunter2" not in shown


def test_the_schema_covers_both_kinds_of_file():
    schema = json.loads(run("schema").stdout)
    device_file, fleet_file = schema["anyOf"]
    assert list(device_file["properties"]) == list(Config.model_fields)
    assert list(fleet_file["properties"]) == ["version", "defaults", "groups", "devices"]
    assert schema["$defs"]["ModuleConfig"]["additionalProperties"] is False


def test_check_finds_a_trigger_that_does_not_fit_its_source(tmp_path):
    (tmp_path / "a.yaml").write_text("source: {type: folder, path: in}\ntrigger: {type: mqtt}")
    with pytest.raises(ConfigError, match=r"a\.yaml, device .* has no mqtt trigger"):
        run("check", tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ("grading: {b: {dark_cells: 3}}", "b.dark_cells allows 3, but grading.c.dark_cells only 2"),
        ("grading: {c: {dark_cells: 9, defective_cells: 5}}", "count among grading.c.defective"),
        ("{grading: {b: {cracked_cells: 1}}, model: {backend: forest}}", "never applied"),
    ],
)
def test_check_warns_of_rules_that_contradict_each_other(tmp_path, settings, warning):
    (tmp_path / "a.yaml").write_text(settings)
    result = run("check", tmp_path / "a.yaml")
    assert result.exit_code == 0 and warning in result.stderr


def test_the_examples_contradict_nothing():
    assert run("check", *FLEET.parent.glob("*.yaml")).stderr == ""
