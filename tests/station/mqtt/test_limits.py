"""Records that are too large for the broker, and brokers that take few at a time."""

import json
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_app.config.mqtt import MqttConfig
from edge_app.config.pushed import Push
from edge_app.record import Record
from edge_app.results.store.database import Store
from edge_app.station import outbox
from edge_app.station.fleet import board
from edge_app.station.fleet.plan import Target
from edge_app.station.mqtt import connection, delivery, publish
from edge_app.station.mqtt.parts import Assembler, empty_part, split
from edge_app.station.mqtt.publish import publish_records
from edge_app.station.service import Station
from tests.support.busy_broker import QUOTA_EXCEEDED, BusyBroker
from tests.support.mosquitto import Mosquitto, Subscriber, wait_until
from tests.support.records import made_record
from tests.support.station import station_config

UNSPECIFIED_ERROR, PACKET_TOO_LARGE = 0x80, 0x95


def large_record(source="large", noise_bytes=9000):
    """With noise, so that even compressed it needs several parts."""
    noise = random.Random(1).randbytes(noise_bytes).hex()
    record = made_record(source, cells=60)
    cells = record.modules[0].cells
    cells = (replace(cells[0], forest_class=noise), *cells[1:])
    return replace(record, modules=(replace(record.modules[0], cells=cells),))


RECORDS = [made_record("first"), large_record(), made_record("next"), large_record("last")]
WHOLE = [record.to_json().encode() for record in RECORDS]


def assembled(payloads):
    return list(dict.fromkeys(filter(None, map(Assembler().add, payloads))))


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(delivery, "DEFERRED_BEFORE_TRIAL_S", 0.2)
    for module in (delivery, publish, outbox):
        monkeypatch.setattr(module, "DEFERRED_PAUSE_S", 0.05)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2000, 20_000), st.integers(2000, 20_000), st.randoms())
def test_parts_fit_their_limit_and_come_together_in_any_order(limit, other_limit, rng):
    parts = split(WHOLE[1], limit)
    assert max(map(len, parts)) <= limit
    assert assembled(parts[1:]) == []
    mixed = [*parts, *split(WHOLE[1], other_limit)[1:], empty_part(WHOLE[1], 0)]
    rng.shuffle(mixed)
    assert assembled(mixed) == [WHOLE[1]]


def test_a_part_is_a_summary_to_a_subscriber_that_knows_nothing_of_parts():
    for part in split(WHOLE[1], 6000):
        assert json.loads(part)["modules"][0]["defective_cells"] == 1
        record = Record.from_json(part.decode())
        assert (record.id, record.outcome) == (RECORDS[1].id, RECORDS[1].outcome)


def test_an_overruling_goes_in_parts_too():
    whole = json.dumps({"id": "ruling", "record": RECORDS[1].to_dict()}).encode()
    parts = split(whole, 6000)
    assert {json.loads(part)["id"] for part in parts} == {"ruling"}
    assert assembled(parts) == [whole]


@pytest.mark.parametrize(
    "change", [{"sha256": "0"}, {"offset": -1}, {"data": "?"}, {"version": 2}, {"total": None}]
)
def test_a_damaged_part_gives_no_record(change):
    (message,) = map(json.loads, split(WHOLE[1], 100_000))
    with pytest.raises(ValueError):
        Assembler().add(json.dumps(message | {"part": message["part"] | change}).encode())


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        ("max_packet_size", {"protocol": "5"}),
        ("max_packet_size", {"protocol": "3.1.1"}),
        ("message_size_limit", {"protocol": "5"}),
        ("message_size_limit", {"protocol": "3.1.1", "max_packet_bytes": 6000}),
    ],
)
def test_large_records_get_through_mosquitto_in_order(tmp_path, limit, told):
    with Mosquitto(tmp_path, extra=f"{limit} 6000") as broker, Subscriber(broker) as got:
        assert publish_records(MqttConfig(url=broker.url, **told), RECORDS) == {}
        wait_until(lambda: len(assembled(got.payloads("result"))) == len(RECORDS))
    assert assembled(got.payloads("result")) == WHOLE


@pytest.mark.parametrize(
    ("hangs_up", "code"),
    [
        (True, QUOTA_EXCEEDED),
        (False, QUOTA_EXCEEDED),
        (True, PACKET_TOO_LARGE),
        (False, UNSPECIFIED_ERROR),
    ],
)
def test_a_limit_that_is_not_announced_is_learned(hangs_up, code):
    with BusyBroker(hangs_up, lambda payload: len(payload) > 10_000, code) as broker:
        assert publish_records(MqttConfig(url=broker.url), RECORDS) == {}
    assert sorted(assembled(broker.payloads)) == sorted(WHOLE)


def test_a_station_goes_on_after_the_limit_is_lowered(tmp_path):
    with (
        BusyBroker(True, lambda _: False) as broker,
        Station(station_config(tmp_path, mqtt={"url": broker.url})) as station,
    ):
        station.store.add(RECORDS[1])
        wait_until(lambda: broker.payloads)
        broker.objects = lambda payload: len(payload) > 20_000
        station.store.add(RECORDS[3])
        wait_until(lambda: station.store.outbox_counts() == (0, 0))
    assert assembled(broker.payloads) == [WHOLE[1], WHOLE[3]]


def test_a_record_is_not_sent_until_all_its_parts_are(tmp_path):
    with Store(tmp_path / "state", "station") as store:
        store.add(RECORDS[1])
    with BusyBroker(objects=lambda _: len(broker.payloads) >= 2) as broker:
        config = station_config(tmp_path, mqtt={"url": broker.url, "max_packet_bytes": 4000})
        with Station(config) as station:
            wait_until(lambda: broker.turned_away > 10)
            assert station.store.outbox_counts() == (1, 0)
            broker.objects = None
            wait_until(lambda: station.store.outbox_counts() == (0, 0))
    assert assembled(broker.payloads) == [WHOLE[1]]


@pytest.mark.parametrize(
    ("hangs_up", "code"),
    [(True, UNSPECIFIED_ERROR), (False, UNSPECIFIED_ERROR), (False, QUOTA_EXCEEDED)],
)
def test_a_record_that_is_never_taken_blocks_no_other(hangs_up, code):
    records = [made_record(source) for source in ("first", "unwanted", "last")]
    with BusyBroker(hangs_up, lambda payload: b"unwanted" in payload, code) as broker:
        assert list(publish_records(MqttConfig(url=broker.url), records)) == [records[1].id]
    assert [result["source"] for result in broker.results] == ["first", "last"]


def test_a_record_that_no_part_has_room_for_is_refused(tmp_path):
    records = [made_record("x" * 3000), made_record()]
    with Mosquitto(tmp_path, extra="max_packet_size 2500") as broker:
        failed = publish_records(MqttConfig(url=broker.url), records)
    assert list(failed) == [records[0].id] and "limit of 2500" in failed[records[0].id]


@pytest.mark.parametrize("receive_maximum", [1, 3])
def test_the_receive_maximum_is_kept(receive_maximum):
    records = [made_record() for _ in range(12)]
    with BusyBroker(objects=lambda _: False, receive_maximum=receive_maximum) as broker:
        assert publish_records(MqttConfig(url=broker.url), records) == {}
    assert broker.turned_away == 0
    assert [result["id"] for result in broker.results] == [record.id for record in records]


def test_a_fleet_is_seen_where_wildcards_get_no_retained_messages(monkeypatch):
    monkeypatch.setattr(board, "RETAINED_WAIT_S", 0.3)
    devices = [f"line-{number}" for number in range(25)]
    with BusyBroker() as broker:
        broker.retained = {f"elscan/{device}/status": b"online" for device in devices}
        config, push = MqttConfig(url=broker.url), Push(id="a", settings={})
        with board.Board([Target(device, config, push, ()) for device in devices]) as fleet:
            wait_until(lambda: {report.status for report in fleet.reports()} == {"online"})
