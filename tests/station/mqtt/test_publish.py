import json
import logging
import os
import re
import ssl
import subprocess

import pytest

from edge_app.config.mqtt import MqttConfig
from edge_app.errors import ConfigError
from edge_app.record import Record
from edge_app.station.mqtt.broker import EmbeddedBroker
from edge_app.station.mqtt.connection import BrokerError, Connection
from edge_app.station.mqtt.publish import publish_records
from edge_app.station.mqtt.session import Session
from tests.support.mosquitto import Authority, Mosquitto, Subscriber, free_port, wait_until
from tests.support.records import made_record


def only_cause(config):
    record = made_record()
    return publish_records(config, [record])[record.id]


def test_records_arrive_whole_and_in_order(tmp_path):
    records = [made_record(f"{number}.png") for number in range(25)]
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "elscan/line-1/result") as got:
        assert publish_records(MqttConfig(url=broker.url), records) == {}
        assert got.wait_for(25) == [record.to_dict() for record in records]


def test_a_summary_is_small_and_still_a_record(tmp_path):
    record = made_record(cells=60)
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        publish_records(MqttConfig(url=broker.url, payload="summary"), [record])
        (summary,) = got.wait_for(1)
    assert summary["summary"] and summary["modules"][0]["defective_cells"] == 1
    assert len(json.dumps(summary)) < len(record.to_json()) / 10
    assert Record.from_json(json.dumps(summary)).id == record.id


def test_an_unreachable_broker_is_named():
    port = free_port()
    assert f"{port} cannot be reached" in only_cause(MqttConfig(url=f"mqtt://127.0.0.1:{port}"))


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_a_wrong_password_is_named_but_not_shown(tmp_path, monkeypatch, caplog, protocol):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", "mistyped")
    with Mosquitto(tmp_path, passwords={"line-1": "right"}) as broker:
        config = MqttConfig(url=broker.url, username="line-1", protocol=protocol)
        cause = only_cause(config)
        assert "password is wrong" in cause and "mistyped" not in cause + caplog.text
        (tmp_path / "password").write_text("right\r\n", encoding="utf-16")
        config = config.model_copy(update={"password_file": tmp_path / "password"})
        assert publish_records(config, [made_record()]) == {}


def test_tls_checks_both_sides(tmp_path):
    with Mosquitto(tmp_path, tls=True, extra="require_certificate true") as broker:
        stranger = Authority(tmp_path / "stranger")
        cert, key = broker.authority.issue("line-1")
        good = {"url": broker.url, "ca_file": broker.authority.ca_file}
        assert (
            publish_records(MqttConfig(**good, cert_file=cert, key_file=key), [made_record()]) == {}
        )
        assert "client certificate" in only_cause(MqttConfig(**good))
        cert, key = stranger.issue("line-1")
        assert "client certificate" in only_cause(MqttConfig(**good, cert_file=cert, key_file=key))
        assert "not trusted" in only_cause(MqttConfig(url=broker.url, ca_file=stranger.ca_file))
        by_name = good | {"url": f"mqtts://localhost:{broker.port}"}
        assert "mismatch" in only_cause(MqttConfig(**by_name))
        assert "mqtts://" in only_cause(MqttConfig(url=f"mqtt://127.0.0.1:{broker.port}"))
    with pytest.raises(ConfigError, match="CA file"):
        Connection(MqttConfig(url=broker.url, ca_file=tmp_path / "missing"))


def test_a_denied_topic_is_named(tmp_path):
    with Mosquitto(tmp_path, acl="topic readwrite elscan/other/#") as broker:
        cause = only_cause(MqttConfig(url=broker.url))
    assert "elscan/line-1/result" in cause and "not authorized" in cause


def test_a_ca_without_key_usage_is_refused_with_its_remedy(tmp_path, monkeypatch):
    def as_in_python_3_13(**options):
        context = create_default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def remake_ca(*options):
        key = broker.authority.folder / "ca.key"
        command = ["openssl", "req", "-x509", "-key", key, "-subj", "/CN=ca", "-out", ca_file]
        subprocess.run([*command, *options], check=True, capture_output=True)

    create_default_context, ca_file = ssl.create_default_context, tmp_path / "ca.crt"
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with Mosquitto(tmp_path, tls=True) as broker:
        config = MqttConfig(url=broker.url, ca_file=ca_file)
        remake_ca()
        remake_ca(*re.search(r"-addext [^`]+", only_cause(config))[0].split())
        assert publish_records(config, [made_record()]) == {}


def test_the_tests_own_client_publishes_while_it_is_reconnecting(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        broker.restart()
        got.publish("elscan/a/result", "1")
        assert got.wait_for(1) == [1]


def test_status_and_subscriptions_outlast_a_restart_and_a_failing_handler(tmp_path):
    heard = []

    def handle(message):
        heard.append(message.payload)
        raise RuntimeError("a faulty handler")

    with Mosquitto(tmp_path) as broker, Subscriber(broker, "elscan/a/status") as got:
        with Connection(MqttConfig(url=broker.url), "a") as connection:
            connection.require()
            assert connection.subscribe("in/#", handle).result(60).accepted
            broker.stop()
            wait_until(lambda: not connection.connected)
            assert connection.publish("in/x", "never").result(60).outcome == "offline"
            broker.start()
            assert connection.wait_connected(60) and connection.protocol == "5"
            for text in ("1", "2"):
                assert connection.publish("in/x", text).result(60).accepted
            wait_until(lambda: heard == [b"1", b"2"])
            wait_until(lambda: got.payloads("status")[-1:] == [b"online"])
        wait_until(lambda: got.payloads("status")[-1] == b"offline")


def test_connecting_goes_on_after_an_unforeseen_error(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(Session, "open", fail)
    with Mosquitto(tmp_path) as broker, Connection(MqttConfig(url=broker.url)) as connection:
        with pytest.raises(BrokerError, match="new thread"):
            connection.require()
        monkeypatch.undo()
        assert connection.wait_connected(60)


def test_reconnecting_leaks_no_sockets(tmp_path):
    with Mosquitto(tmp_path) as broker, Connection(MqttConfig(url=broker.url)) as connection:
        connection.require()
        before = len(os.listdir("/dev/fd"))  # noqa: PTH208
        for _ in range(4):
            connection.reconnect()
            connection.require()
        wait_until(lambda: len(os.listdir("/dev/fd")) <= before + 2)  # noqa: PTH208


def test_the_embedded_broker_is_reached_by_falling_back():
    with EmbeddedBroker() as broker, Subscriber(broker) as got:
        assert broker.url.startswith("mqtt://127.0.0.1:")
        with Connection(MqttConfig(url=broker.url)) as connection:
            connection.require()
            assert connection.protocol == "3.1.1"
        record = made_record(cells=144)
        assert publish_records(MqttConfig(url=broker.url), [record]) == {}
        assert got.wait_for(1) == [record.to_dict()]
        with pytest.raises(ConfigError, match="cannot listen"), EmbeddedBroker(port=broker.port):
            pass


def test_the_embedded_broker_can_demand_a_login(monkeypatch):
    with EmbeddedBroker(username="site", password="right") as broker:
        config = MqttConfig(url=broker.url, username="site")
        monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", "wrong")
        with Connection(config) as connection, pytest.raises(BrokerError, match="password"):
            connection.require()
        monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", "right")
        assert publish_records(config, [made_record()]) == {}


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_records_travel_over_websockets(tmp_path, scheme):
    port, authority = free_port(), Authority(tmp_path / "tls")
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    trust = {"ca_file": authority.ca_file} if scheme == "wss" else {}
    if trust:
        listener += "certfile {}\nkeyfile {}".format(*authority.issue("broker"))
    records = [made_record(cells=144) for _ in range(12)]
    with Mosquitto(tmp_path, extra=listener) as broker, Subscriber(broker) as got:
        config = MqttConfig(url=f"{scheme}://127.0.0.1:{port}", **trust)
        assert publish_records(config, records) == {}
        assert [one["id"] for one in got.wait_for(12)] == [record.id for record in records]
        with Connection(config, "a") as connection:
            wait_until(lambda: got.payloads("status") and connection.connected)
            connection.reconnect()
            wait_until(lambda: got.payloads("status") == [b"online", b"offline", b"online"])
        assert f"{broker.port}" in only_cause(MqttConfig(url=f"ws://127.0.0.1:{broker.port}"))


@pytest.mark.parametrize("prefix", ["", "a/+", "#", "$SYS", "/a", "a//b", "a\0"])
def test_a_prefix_that_is_no_topic_is_refused(prefix):
    with pytest.raises(ValueError, match="topic levels"):
        MqttConfig(topic_prefix=prefix)
