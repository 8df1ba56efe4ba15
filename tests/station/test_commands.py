import json

import pytest

from edge_app.station.commands import parse_command
from edge_app.station.service import Station
from tests.support.mosquitto import PATIENCE_S, Mosquitto, Subscriber, wait_until
from tests.support.station import png, station_config, viky_camera

COMMAND = "elscan/line-1/command"


@pytest.mark.parametrize(
    ("payload", "serial", "extra"),
    [
        (b"", None, None),
        (b"{}", None, None),
        (b'\xef\xbb\xbf{"serial": " A/1 "}\r\n', "A/1", None),
        (b'{"command": "capture", "serial": 12345678901234567890}', "12345678901234567890", None),
        (
            b'{"serial": 1.10, "order": 7, "lot": {"a": [true]}}',
            "1.10",
            {"order": 7, "lot": {"a": [True]}},
        ),
    ],
)
def test_commands(payload, serial, extra):
    name, request = parse_command(payload)
    assert (name, request.serial, request.extra) == ("capture", serial, extra)


@pytest.mark.parametrize(
    "payload",
    [
        *(b"A1", b"[" * 4000, b"\xff", b'{"serail": "A"}', b'{"Serial": "A"}', b'{"serial": []}'),
        *(
            b'{"command": "reboot"}',
            b'{"command": []}',
            b'{"a": NaN}',
            b'{"a": 1e999}',
            b" " * 5000,
        ),
    ],
    ids=range(11),
)
def test_wrong_commands_are_refused(payload):
    with pytest.raises(ValueError):
        parse_command(payload)


@pytest.mark.parametrize("serial", ["007", "1e5", "null", "模块 №7", 'a"b\\c', "+/#", "a\nb\0c"])
def test_a_serial_stays_as_it_was_sent(serial):
    assert parse_command(json.dumps({"serial": serial}).encode())[1].serial == serial


@pytest.mark.parametrize(
    "trigger", [{"type": "mqtt"}, {"type": "interval", "interval_s": 0.2}, {"type": "continuous"}]
)
def test_each_command_is_answered_and_only_its_own_frame_gets_its_fields(tmp_path, trigger):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        sections = {"source": viky_camera(), "trigger": trigger | {"max_wait_s": PATIENCE_S}}
        config = station_config(tmp_path, mqtt={"url": broker.url}, **sections)
        with Station(config) as station:
            assert station.wait_capturing(PATIENCE_S) and got.wait_for(1, "health")
            got.publish(COMMAND, '{"command": "reboot", "id": 1}')
            got.publish(COMMAND, '{"serial": "A", "order": 4711}')
            got.publish(COMMAND, '{"command": "serial", "serial": "B"}')
            got.publish(COMMAND, "")
            refused, first, waiting, second = got.wait_for(4, "command/reply")
            wait_until(lambda: station.store.entry(second["record_id"]))
            named = [(r.id, r.serial, r.extra) for r in station.store.records() if r.serial]
    assert (refused["accepted"], refused["extra"], waiting["state"]) == (
        False,
        {"id": 1},
        "waiting",
    )
    assert "capture and serial" in refused["reason"] and first["state"] == "capturing"
    assert named == [(first["record_id"], "A", {"order": 4711}), (waiting["record_id"], "B", None)]


def test_a_folders_next_file_gets_the_serial_and_a_restart_forgets_one_that_waits(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        config = station_config(tmp_path, mqtt={"url": broker.url}, serial={"pattern": r"^(M\d+)_"})
        with Station(config):
            got.wait_for(1, "health")
            steps = [
                ('{"serial": "A", "order": "7"}', "a"),
                ("{}", "M1_b"),
                ('{"serial": "C"}', "M2_c"),
            ]
            for count, (command, name) in enumerate(steps, 1):
                got.publish(COMMAND, command)
                got.wait_for(count, "command/reply")
                (tmp_path / f"incoming/{name}.png").write_bytes(png(count))
                got.wait_for(count)
            got.publish(COMMAND, '{"serial": "D"}')
            got.wait_for(5, "command/reply")
        (tmp_path / "incoming/d.png").write_bytes(png())
        with Station(config):
            records = got.wait_for(4)
        replies = [(one["serial"], one["state"]) for one in got.wait_for(6, "command/reply")]
    assert [record["serial"] for record in records] == ["A", "M1", "M2", None]
    assert records[0]["extra"] == {"order": "7"}
    assert replies == [
        *(("A", "waiting"), (None, "refused"), ("C", "waiting"), ("C", "dropped")),
        *(("D", "waiting"), ("D", "dropped")),
    ]
