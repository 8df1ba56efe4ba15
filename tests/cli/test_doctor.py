import json
import socket

import numpy as np
import pytest
from typer.testing import CliRunner

from edge_app.cli import build_app
from edge_app.config.pushed import Push
from edge_app.errors import BackendError
from edge_app.pipeline.inference import select
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.self_test import compare_with_processor
from edge_app.results.store.database import Store
from edge_app.station.remote_memory import RemoteMemory
from tests.support.gpu import pretend_gpu
from tests.support.mosquitto import Mosquitto
from tests.support.station import write_config


def doctor(*options):
    arguments = ["doctor", "--json", *map(str, options)]
    result = CliRunner().invoke(build_app(("doctor",)), arguments, catch_exceptions=False)
    lines = map(json.loads, result.stdout.splitlines())
    return result.exit_code, {line["check"]: line for line in lines}


def check(name, folder, **sections):
    status, found = doctor("--only", name, "--config", write_config(folder, **sections))
    assert list(found) == [name]
    assert status == (found[name]["result"] == "failed")
    return found[name]


def test_without_a_configuration_it_opens_no_socket_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    status, found = doctor()
    assert list(found) == ["config", "camera", "model", "backend", "broker", "clock", "disk"]
    results = [found[name]["result"] for name in ("camera", "model", "backend", "broker")]
    assert (status, results) == (0, ["skipped", "ok", "ok", "skipped"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "sections", "cause"),
    [
        ("camera", {"source": {"type": "video", "path": "gone.mp4"}}, "No such file"),
        ("model", {"model": {"path": "gone", "profile": "default"}}, "is not a folder"),
        ("backend", {"model": {"backend": "jetson", "profile": "default"}}, "onnxruntime-gpu"),
        ("disk", {"storage": {"min_free_mb": 1e12}}, "intake stops"),
        ("disk", {"storage": {"path": "station.yaml/state"}}, "cannot be written"),
    ],
)
def test_a_fault_comes_with_its_cause_and_a_mend(tmp_path, name, sections, cause):
    found = check(name, tmp_path, **sections)
    assert found["result"] == "failed"
    assert cause in found["detail"]
    assert found["mend"]


def test_the_broker_is_logged_in_to(tmp_path, monkeypatch):
    with Mosquitto(tmp_path, passwords={"ann": "right"}, tls=True) as broker:
        mqtt = {"url": broker.url, "username": "ann", "ca_file": str(broker.authority.ca_file)}
        monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", "right")
        assert "MQTT 5 over TLS" in check("broker", tmp_path, mqtt=mqtt)["detail"]
        monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", "hunter2")
        found = check("broker", tmp_path, mqtt=mqtt)
    assert "password is wrong" in found["detail"]
    assert "hunter2" not in str(found)


def test_a_camera_in_use_by_the_station_is_left_alone(tmp_path):
    with Store(tmp_path / "state", "station"):
        source = {"type": "v4l2", "camera": str(tmp_path / "video0")}
        assert check("camera", tmp_path, source=source)["result"] == "skipped"
    assert check("camera", tmp_path, source=source)["result"] == "failed"


def test_an_unset_clock_fails_and_an_unkept_one_warns(tmp_path, monkeypatch):
    monkeypatch.setattr("edge_app.station.diagnostics.doctor.clock_is_synchronised", lambda: False)
    assert check("clock", tmp_path)["result"] == "warning"
    monkeypatch.setattr("time.time", lambda: 60.0)
    assert "1970-01-01" in check("clock", tmp_path)["detail"]
    assert check("clock", tmp_path)["result"] == "failed"


def test_pushed_settings_are_the_ones_examined(tmp_path):
    (tmp_path / "state").mkdir()
    RemoteMemory(good=Push(id="a", settings={"storage": {"min_free_mb": 1e12}})).save(
        tmp_path / "state"
    )
    sections = {"remote": {"enabled": True}, "mqtt": {"embedded": True}}
    assert check("disk", tmp_path, **sections)["result"] == "failed"
    assert check("disk", tmp_path)["result"] == "ok"


def test_an_accelerator_is_warned_of_when_unused_and_compared_when_used(tmp_path, monkeypatch):
    monkeypatch.setattr(select, "accelerators_present", lambda: ["jetson"])
    model = {"backend": "auto", "profile": "default", "cache": "cache"}
    assert check("backend", tmp_path, model=model)["result"] == "warning"
    pretend_gpu(monkeypatch)
    assert "of the processor's answers" in check("backend", tmp_path, model=model)["detail"]


def test_an_accelerator_that_computes_something_else_fails():
    class Contrary(CpuBackend):
        def load(self, bundle, spec):
            network = super().load(bundle, spec)
            return lambda picture: -20 * np.sign(network(picture) + 1e-3)

    with pytest.raises(BackendError, match="differ from the processor's"):
        compare_with_processor(Bundle.load(), Contrary())


def test_a_mistyped_folder_is_noticed(tmp_path):
    def finding(name):
        found = check("camera", tmp_path, source={"type": "folder", "path": name})
        return found["result"], found["mend"] or ""

    assert finding("incoming") == ("ok", "")
    assert finding("pictures")[0] == "warning"
    mend = f"Did you mean {tmp_path / 'incoming'}? Check source.path."
    assert finding("incomming") == ("failed", mend)
    (tmp_path / "incomming").mkdir()
    (tmp_path / "incoming/a.png").touch()
    assert finding("incomming") == ("warning", mend)
