import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from edge_app.cli.fleet import app
from edge_app.errors import ConfigError
from edge_app.station.mqtt.connection import BrokerError
from tests.support.fleet import Fleet
from tests.support.mosquitto import Mosquitto, Subscriber

EXAMPLE = Path(__file__).parents[2] / "configs/fleet.yaml"


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def test_a_dry_run_shows_what_each_device_would_get_and_what_stays_local():
    result = run("push", EXAMPLE, "--dry-run", "--group", "half-cut", "--device", "line-1")
    sent = {
        line["device"]: line["settings"] for line in map(json.loads, result.stdout.splitlines())
    }
    assert list(sent) == ["bench-2", "line-1"]
    assert sent["bench-2"] == {
        "source": {"exposure_ms": 6000, "gain": 4},
        "trigger": {"type": "gpio"},
        "module": {"layout": "6x20"},
        "model": {"profile": "fast"},
    }
    assert "mqtt.key_file, mqtt.url" in result.stderr


def test_a_mistyped_name_or_a_faulty_file_sends_nothing(tmp_path):
    with pytest.raises(ConfigError, match="no group 'bench'; did you mean benches"):
        run("push", EXAMPLE, "--dry-run", "--group", "bench")
    (tmp_path / "a.yaml").write_text("devices: {a: {}, b: {module: {layout: big}}}")
    with pytest.raises(ConfigError, match=r"module\.layout"):
        run("push", tmp_path / "a.yaml", "--dry-run", "--device", "a")


def test_a_push_that_the_broker_denies_names_the_cause(tmp_path):
    with Mosquitto(tmp_path, acl="topic read #") as broker:
        fleet = Fleet(tmp_path, broker)
        with pytest.raises(BrokerError, match=r"elscan/line-1/config failed.*not authorized"):
            fleet.push()


def test_status_hears_every_device_and_takes_their_words_as_text(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "none") as devices:
        fleet = Fleet(tmp_path, broker, count=60)
        for name in fleet.devices[1:]:
            devices.publish(f"elscan/{name}/status", "online", retain=True)
        health = {"state": "disk_full", "problems": ["\x1b[2Jfull"], "queue": {"unsent": 7}}
        devices.publish("elscan/line-2/health", json.dumps(health), retain=True)
        devices.publish(
            "elscan/line-2/config/state", '{"revision": "r", "settings": {"a": {}}}', True
        )
        for name in ("health", "config", "config/state"):
            devices.publish(f"elscan/line-3/{name}", b"\xff[", retain=True)
        rows = [line.split() for line in run("status", fleet.file).stdout.splitlines()]
    assert [row[1] for row in rows[1:61]] == ["unknown"] + ["online"] * 59
    assert rows[2] == ["line-2", "online", "differs", "r", "disk_full", "7", "-", "-", "-", "-"]
    assert rows[-1] == ["line-2:", "[2Jfull"]


def test_check_gives_monitoring_an_exit_status_under_the_fleets_prefix(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "none") as devices:
        fleet = Fleet(tmp_path, broker, mqtt={"topic_prefix": "site/2"})
        for status, state, wanted in [
            ("online", "ok", 0),
            ("online", "stuck", 1),
            ("offline", "ok", 1),
        ]:
            devices.publish("site/2/line-1/status", status, retain=True)
            devices.publish("site/2/line-1/health", json.dumps({"state": state}), retain=True)
            assert fleet.run("status", "--check", "--mqtt", broker.url)[0] == wanted
            assert fleet.run("status")[0] == 0
