"""The shipped broker configuration, access rules and certificates, on a real Mosquitto."""

import getpass
import shutil
import subprocess
from pathlib import Path

import pytest

from edge_app.config.mqtt import MqttConfig
from edge_app.station.mqtt.connection import BrokerError, Connection
from tests.support.fleet import Fleet
from tests.support.mosquitto import PATIENCE_S, Authority, Mosquitto, wait_until

SHIPPED = Path(__file__).parents[2] / "deploy/mosquitto"


class ShippedBroker(Mosquitto):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"mqtts://127.0.0.1:{self.port}"
        self.certificates = self.folder / "certificates"
        self.make_certificates("line-1")
        self.make_certificates("line-1", "line-2", "operator")
        self.acl_file = Path(shutil.copy(SHIPPED / "acl", self.certificates / "broker"))

    def make_certificates(self, *devices):
        script = [SHIPPED / "certificates.sh", self.certificates, "127.0.0.1", *devices]
        subprocess.run(script, check=True, capture_output=True)

    def login(self, name):
        stem = f"{name[1:]}/{name[1:]}" if name[0] == "@" else f"devices/{name}/device"
        files = {"ca_file": "ca.crt", "cert_file": f"{stem}.crt", "key_file": f"{stem}.key"}
        return {"url": self.url} | {key: str(self.certificates / at) for key, at in files.items()}

    def connect(self, name, **changes):
        return Connection(MqttConfig(**self.login(name) | changes))

    def _settings(self):
        text = (SHIPPED / "elscan.conf").read_text()
        yield from (f"user {getpass.getuser()}", f"persistence_location {self.folder}/")
        yield text.replace("/etc/mosquitto/elscan", f"{self.certificates}/broker").replace(
            "listener 8883", f"listener {self.port} 127.0.0.1"
        )


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with ShippedBroker(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


def may_write(broker, name, topic):
    with broker.connect(name) as connection:
        connection.require(PATIENCE_S)
        return connection.publish(f"elscan/{topic}", b"").result(PATIENCE_S).accepted


@pytest.mark.parametrize(
    ("name", "topic", "allowed"),
    [
        *(("line-1", f"line-1/{own}", True) for own in ("result", "status", "health")),
        ("line-1", "line-1/config", False),
        ("line-1", "line-2/result", False),
        ("line-1", "line-2/config", False),
        ("operator", "line-2/config", False),
        ("@operator", "line-2/command", True),
        ("@operator", "line-2/result", False),
        ("@reader", "line-2/config", False),
    ],
)
def test_who_may_write_what(broker, name, topic, allowed):
    assert may_write(broker, name, topic) == allowed


def test_a_device_hears_only_its_own_topics(broker):
    topics = []
    with broker.connect("line-1") as device, broker.connect("@operator") as operator:
        device.require(PATIENCE_S)
        operator.require(PATIENCE_S)
        device.subscribe("elscan/+/command", lambda got: topics.append(got.topic)).result()
        for name in ("line-2", "line-1"):
            operator.publish(f"elscan/{name}/command", b"").result(PATIENCE_S)
        assert wait_until(lambda: topics) == ["elscan/line-1/command"]


def test_only_certificates_of_its_own_authority_get_in(broker, tmp_path):
    for cert, key in ((None, None), Authority(tmp_path).issue("line-1")):
        stranger = broker.connect("line-1", cert_file=cert, key_file=key)
        with stranger, pytest.raises(BrokerError):
            stranger.require(PATIENCE_S)


def test_a_station_and_its_operator_work_under_these_rules(broker, tmp_path):
    fleet = Fleet(tmp_path, broker, mqtt=broker.login("line-1"))
    fleet.edit(module={"cell_size_mm": 156})
    login = ("--config", broker.certificates / "operator/operator.yaml", "--mqtt", broker.url)
    with fleet.running():
        wait_until(lambda: fleet.run("status", *login)[1][0]["status"] == "online")
        assert fleet.run("push", *login)[0] == 0


def test_a_lost_device_can_be_shut_out(tmp_path):
    broker = ShippedBroker(tmp_path)
    broker.acl_file.write_text(broker.acl_file.read_text() + "\nuser line-2\ntopic deny #\n")
    with broker:
        assert may_write(broker, "line-1", "line-1/result")
        assert not may_write(broker, "line-2", "line-2/result")
