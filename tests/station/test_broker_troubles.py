"""Brokers that are over a limit, and stations that share an id or a broker."""

import time

import pytest

from edge_app.config.mqtt import MqttConfig
from edge_app.results.store.database import Store
from edge_app.station import outbox
from edge_app.station.mqtt import connection as connection_module
from edge_app.station.mqtt.connection import Connection
from edge_app.station.mqtt.session import Session
from edge_app.station.service import Station
from tests.support.busy_broker import BusyBroker
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.records import made_record
from tests.support.station import png, station_config


@pytest.mark.parametrize("hangs_up", [False, True])
def test_a_passing_quota_sets_nothing_aside(tmp_path, monkeypatch, hangs_up):
    monkeypatch.setattr(outbox, "DEFERRED_PAUSE_S", 0.05)
    with Store(tmp_path / "state", "station") as store:
        store.add(record := made_record(cells=60))
    with (
        BusyBroker(hangs_up) as broker,
        Station(station_config(tmp_path, mqtt={"url": broker.url})) as station,
    ):
        wait_until(lambda: broker.turned_away > 5 and "broker_busy" in station.health.problems())
        assert station.store.outbox_counts() == (1, 0)
        broker.busy = False
        wait_until(lambda: station.store.outbox_counts() == (0, 0) and station.problem is None)
    assert [result["id"] for result in broker.results] == [record.id]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_two_stations_with_one_id_are_told_so(tmp_path, monkeypatch, caplog, protocol):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        config = station_config(tmp_path, mqtt={"url": broker.url, "protocol": protocol})
        with Station(config) as station:
            with Connection(config.mqtt, "line-1"):
                wait_until(lambda: "shared_id" in [told["state"] for told in got.json("health")])
                assert "Another station may be using the device id line-1" in caplog.text
                (tmp_path / "incoming/a.png").write_bytes(png())
                got.wait_for(1)
            monkeypatch.setattr(connection_module, "EVICTED_WITHIN_S", 0)
            wait_until(lambda: station.problem is None)


def test_a_broker_that_restarts_is_not_taken_for_a_shared_id(tmp_path, caplog):
    with Mosquitto(tmp_path) as broker, Connection(MqttConfig(url=broker.url), "a") as connection:
        for _ in range(4):
            assert connection.wait_connected(60)
            broker.stop()
            wait_until(lambda: "cannot be reached" in (connection.problem or ""))
            broker.start()
    assert "Another station" not in caplog.text


def test_one_id_under_two_prefixes_is_two_stations(tmp_path, caplog):
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "#") as got:
        config = station_config(tmp_path, mqtt={"url": broker.url, "topic_prefix": "plant 2/el/"})
        with Connection(MqttConfig(url=broker.url), "line-1"), Station(config):
            (tmp_path / "incoming/a.png").write_bytes(png())
            got.wait_for(1, "plant 2/el/line-1/result")
            wait_until(lambda: got.payloads("status") == [b"online", b"online"])
    below_default = {one.topic for one in got.messages if one.topic.startswith("elscan")}
    assert below_default == {"elscan/line-1/status"}


def test_access_rules_from_before_replies_do_not_keep_a_station_off_its_broker(tmp_path, caplog):
    rules = "\n".join(
        f"topic elscan/+/{name}" for name in ("result", "status", "health", "command")
    )
    with Mosquitto(tmp_path, acl=rules) as broker, Subscriber(broker) as got:
        got.publish("elscan/line-1/command", "{}", retain=True)
        with Station(station_config(tmp_path, mqtt={"url": broker.url})):
            wait_until(lambda: "Cannot publish on elscan/line-1/command/reply" in caplog.text)
            (tmp_path / "incoming/a.png").write_bytes(png())
            got.wait_for(1)
    # The broker's hang-up can overtake its refusal, so drops count from when that was heard.
    since_refused = caplog.text.partition("Cannot publish on")[2]
    assert since_refused.count("was lost") <= 1 and "Cannot publish on" not in since_refused
    assert "Another station" not in caplog.text


def test_a_command_that_comes_while_the_station_is_connecting_is_answered(tmp_path, monkeypatch):
    subscribe = Session.subscribe

    def slowly(session, pattern):
        answer = subscribe(session, pattern)
        time.sleep(0.5)
        return answer

    monkeypatch.setattr(Session, "subscribe", slowly)
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        got.publish("elscan/line-1/command", "{}", retain=True)
        with Station(station_config(tmp_path, mqtt={"url": broker.url})):
            wait_until(lambda: got.payloads("reply"))
    assert b"retained" in got.payloads("reply")[0]
