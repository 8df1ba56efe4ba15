import json
import shutil
import socket

import pytest

from edge_app.config.pushed import Push, PushResult
from edge_app.errors import ConfigError
from edge_app.pipeline.inference.bundle import SHIPPED, Bundle
from edge_app.station import remote
from edge_app.station.remote_memory import RemoteMemory
from tests.support.fleet import Fleet
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until
from tests.support.station import station_process
from tests.support.tflite import TinyNetwork
from trainer.export.bundle import update_bundle

# A change that shows in the records: every frame is rejected.
STRICT = {"module": {"single_cell": False}, "quality": {"min_pixels_per_cell": 5000}}


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def heard(broker):
    with Subscriber(broker) as subscriber:
        yield subscriber


def status_of_a_frame(fleet, heard):
    return fleet.inspect_one_frame_each(heard)[0]["status"]


def memory(fleet):
    return RemoteMemory.load(fleet.own_file().parent / "state")


def test_a_fleet_takes_a_change_and_survives_a_bad_one(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker, count=2)
    with fleet.running("line-1"), fleet.running("line-2"):
        fleet.wait_for(status="online", config="local")
        assert status_of_a_frame(fleet, heard) == "ok"
        status, good = fleet.push(**STRICT)
        assert (status, [report["config"] for report in good]) == (0, ["applied"] * 2)

        status, reports = fleet.push(model={"backend": "coral"})
        assert status == 1
        for report in reports:
            assert (report["config"], report["revision"]) == ("rolled_back", good[0]["revision"])
            assert "Coral" in report["reason"]
        assert {record["status"] for record in fleet.inspect_one_frame_each(heard)} == {"rejected"}

        assert fleet.run("push", "--reset")[0] == 0
        assert {record["status"] for record in fleet.inspect_one_frame_each(heard)} == {"ok"}


def test_a_retained_bad_push_is_tried_once_and_good_settings_outlast_a_restart(
    tmp_path, broker, heard, caplog
):
    caplog.set_level("INFO", remote.__name__)
    fleet = Fleet(tmp_path, broker)
    fleet.edit(**STRICT)
    assert fleet.run("push", "--wait", 0)[1][0]["config"] == "waiting"
    with fleet.running():
        fleet.wait_for(config="applied")
        fleet.push(model={"backend": "coral"})
    with fleet.running():
        assert status_of_a_frame(fleet, heard) == "rejected"
        assert fleet.run("status")[1][0]["config"] == "rolled_back"
    assert caplog.text.count("Trying") == 2


def test_a_power_cut_in_mid_trial_keeps_nothing_and_is_not_repeated_for_ever(
    tmp_path, broker, heard, monkeypatch
):
    fleet = Fleet(tmp_path, broker, remote={"trial_s": 3600})
    fleet.edit(**STRICT)
    fleet.run("push", "--wait", 0)
    with station_process(fleet.own_file()):
        wait_until(lambda: heard.payloads("/status").count(b"online") == 2, "the trial")
        assert status_of_a_frame(fleet, heard) == "rejected"
    assert (memory(fleet).good, memory(fleet).trials) == (None, 1)
    with fleet.running():
        wait_until(lambda: memory(fleet).trials == 2, "a second trial")
    monkeypatch.setattr(remote, "MAX_TRIALS", 2)
    with fleet.running():
        assert "lost power in each of 2" in fleet.wait_for(config="rolled_back")[0]["reason"]
        assert status_of_a_frame(fleet, heard) == "ok"


def test_settings_with_which_it_cannot_reconnect_are_rolled_back(tmp_path, broker, monkeypatch):
    fleet = Fleet(tmp_path, broker, remote={"timeout_s": 0.5})
    monkeypatch.setattr(remote, "vet", after(broker.stop, remote.vet))
    fleet.edit(mqtt={"protocol": "3.1.1"})
    fleet.run("push", "--wait", 0)
    with fleet.running():
        wait_until(lambda: (last := memory(fleet).last) and last.outcome == "rolled_back")
        broker.start()
        (report,) = fleet.wait_for(status="online", config="rolled_back")
    assert report["revision"] is None


def after(first, function):
    return lambda *arguments: (first(), function(*arguments))[1]


def test_settings_that_stop_intake_are_rolled_back(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker, remote={"trial_s": 0.5, "timeout_s": 2})
    with fleet.running():
        (report,) = fleet.push(storage={"min_free_mb": 1e12})[1]
        assert report["config"] == "rolled_back"
        assert status_of_a_frame(fleet, heard) == "ok"


def test_settings_under_which_every_frame_fails_are_rolled_back(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker, remote={"trial_s": 3600})
    fleet.edit(**STRICT)
    fleet.run("push", "--wait", 0)
    with fleet.running():
        wait_until(lambda: heard.payloads("/status").count(b"online") == 2, "the trial")
        for number in range(3):
            (tmp_path / f"line-1/incoming/{number}.png").write_text("no picture")
        assert "Every frame ended in an error" in fleet.wait_for(config="rolled_back")[0]["reason"]


def test_what_is_refused_does_not_interrupt_the_station(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker)
    refusals = {
        "not JSON": None,
        "mqtt.username can only be set": {"mqtt": {"username": "other"}},
        "leads outside": {"calibration": {"dark": "../other.npz"}},
        "dark.npz": {"calibration": {"dark": "dark.npz"}},
        "module.layout": {"module": {"layout": "\ud800"}},
        "no mqtt trigger": {"trigger": {"type": "mqtt"}},
    }
    with fleet.running():
        for cause, settings in refusals.items():
            payload = json.dumps({"id": cause, "settings": settings}) if settings else "a: 1"
            heard.publish("elscan/line-1/config", payload, retain=True)
            wait_until(lambda c=cause: c in (fleet.run("status")[1][0]["reason"] or ""), cause)
            assert memory(fleet).last.outcome == "refused"
        assert status_of_a_frame(fleet, heard) == "ok"
        assert heard.payloads("/status") == [b"online"]


def test_a_device_takes_nothing_unless_its_own_file_allows_it(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker)
    with fleet.running():
        fleet.push(**STRICT)
        fleet.wait_for(config="applied")
    fleet.own_file().write_text(
        fleet.own_file().read_text().replace("enabled: true", "enabled: no")
    )
    with fleet.running():
        fleet.wait_for(status="online", revision=None)
        fleet.silence_s = 0.5
        status, (report,) = fleet.push(**STRICT)
        assert (status, report["config"]) == (1, "waiting")
        assert "remote.enabled" in report["reason"]
        assert status_of_a_frame(fleet, heard) == "ok"


def unresponsive_classifier(size):
    net = TinyNetwork(size)
    zeros = net.tensor((12, 1, 1, 3), scale=0.01, values=[[[[0] * 3]]] * 12)
    inputs = [net.pixels, zeros, net.kernel((12, 1, 1, 3), per_channel=False)[1]]
    shape = (1, size // 4, size // 4, 12)
    return net.to_bytes(net.op("CONV_2D", inputs, shape, "Conv2D", strideH=4, strideW=4))


def test_a_bundle_is_switched_to_only_after_its_checksum_and_self_test(tmp_path, broker, heard):
    fleet = Fleet(tmp_path, broker)
    ours, theirs = tmp_path / "new", tmp_path / "line-1/new"
    spec = Bundle.load().classifier

    def refusal():
        (report,) = fleet.push(model={"path": "new"})[1]
        assert report["config"] == "refused"
        return report["reason"]

    for folder in (ours, theirs):
        shutil.copytree(SHIPPED, folder)
    update_bundle(ours, {}, name="retrained")
    with fleet.running():
        fleet.wait_for(status="online")
        assert fleet.push(model={"path": "new"})[0] == 0  # Its own copy differs, so one is sent.
        assert fleet.inspect_one_frame_each(heard)[0]["model"]["name"] == "retrained"
        (theirs / spec.tflite).write_bytes(b"cut short")
        ours = ours.rename(tmp_path / "away")
        assert "does not match its checksum" in refusal()
        ours = ours.rename(tmp_path / "new")
        shutil.copytree(ours, theirs, dirs_exist_ok=True)
        for folder in (ours, theirs):
            update_bundle(folder, {spec.tflite: unresponsive_classifier(spec.size_px)})
        assert "fails its self-test" in refusal()
        assert heard.payloads("/status")[-1] == b"online"

        for folder in (ours, theirs):
            update_bundle(folder, {spec.tflite: (SHIPPED / spec.tflite).read_bytes()})
        assert fleet.push(model={"path": "new"})[0] == 0
        assert fleet.inspect_one_frame_each(heard)[0]["model"]["name"] == "retrained"

    shutil.rmtree(theirs)
    shutil.rmtree(tmp_path / "line-1/state/models")
    with fleet.running():
        assert "no longer start" in fleet.wait_for(config="rolled_back", revision=None)[0]["reason"]
        assert fleet.inspect_one_frame_each(heard)[0]["model"]["name"] == Bundle.load().name


def test_the_watchdog_is_fed_between_two_stations(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "FEED_WATCHDOG_S", 0.01)
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE_S)
        with remote._feeding_watchdog():
            assert systemd.recv(100) == b"WATCHDOG=1"


def test_the_memory_of_format_1_is_read_a_damaged_one_dropped_and_a_newer_refused(tmp_path):
    path = tmp_path / "remote.json"
    path.write_text(
        '{"version": 1, "good": {"version": 1, "id": "a", "settings": {}}, "trials": 1,'
        ' "last": {"id": "b", "revision": "c", "outcome": "trying"}}'
    )
    last = PushResult(id="b", revision="c", outcome="trying")
    assert RemoteMemory.load(tmp_path) == RemoteMemory(
        good=Push(id="a", settings={}), last=last, trials=1
    )
    path.write_text('{"vers')
    assert RemoteMemory.load(tmp_path) == RemoteMemory()
    path.write_text('{"version": 2}')
    with pytest.raises(ConfigError, match="has version 2"):
        RemoteMemory.load(tmp_path)
