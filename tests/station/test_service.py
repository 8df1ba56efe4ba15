"""A station in this process, with the real model, store and broker."""

import socket
import threading
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

from edge_app.cli import build_app
from edge_app.config.load import load_config
from edge_app.errors import BackendError, ConfigError
from edge_app.pipeline.inspector import Inspector
from edge_app.record import Position, Quality
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import StoreError
from edge_app.sources.capture.sources import check_source
from edge_app.station import pipeline, service
from edge_app.station.health import temperature_c
from edge_app.station.service import Station
from edge_app.station.shot_queue import QUEUE_FRAMES
from tests.support.frames import drawn_cell_box, drawn_module
from tests.support.mosquitto import (
    PATIENCE_S,
    Authority,
    Mosquitto,
    Subscriber,
    free_port,
    wait_until,
)
from tests.support.records import made_record
from tests.support.station import png, station_config, viky_camera

VIKY = viky_camera()
EXAMPLES = Path(__file__).parents[2] / "configs"


@pytest.fixture(autouse=True)
def quick_watch(monkeypatch):
    monkeypatch.setattr(service, "WATCH_EVERY_S", 0.05)


def drop(folder, *names):
    for seed, name in enumerate(names):
        (folder / "incoming" / name).write_bytes(png(seed))


def outbox(folder, *arguments):
    arguments = ["outbox", *arguments, "--config", str(folder / "station.yaml")]
    return CliRunner().invoke(build_app(("outbox",)), arguments, catch_exceptions=False).stdout


def frames_done(station):
    return sum(station.counts.values())


def test_a_wrong_password_and_an_untrusted_certificate_lose_nothing(tmp_path, monkeypatch, caplog):
    with (
        Mosquitto(tmp_path, passwords={"a": "right"}, tls=True) as broker,
        Subscriber(broker, username="a", password="right") as got,
    ):
        trusted, other = broker.authority.ca_file, Authority(tmp_path / "other").ca_file
        starts = [
            (other, "right", "is not trusted"),
            (trusted, "mistyped", "password is wrong"),
            (trusted, "right", ""),
        ]
        for number, (ca_file, password, cause) in enumerate(starts):
            monkeypatch.setenv("ELSCAN_MQTT_PASSWORD", password)
            mqtt = {"url": broker.url, "username": "a", "ca_file": str(ca_file)}
            with Station(station_config(tmp_path, mqtt=mqtt)) as station:
                drop(tmp_path, f"{number}.png")
                wait_until(lambda s=station, c=cause: frames_done(s) and c in (s.problem or ""))
                assert cause in caplog.text
                if not cause:
                    got.wait_for(3)
        assert [record["source"] for record in got.json()] == ["0.png", "1.png", "2.png"]
    assert "mistyped" not in caplog.text


def test_denied_records_are_set_aside_listed_and_sent_again(tmp_path):
    rules = "topic read elscan/#\ntopic write elscan/+/health\ntopic write elscan/+/status"
    with Mosquitto(tmp_path, acl=rules) as broker, Subscriber(broker) as got:
        with Station(station_config(tmp_path, mqtt={"url": broker.url})) as station:
            drop(tmp_path, "a.png", "b.png")
            wait_until(lambda: station.store.outbox_counts() == (0, 2))
            wait_until(lambda: "set_aside" in [told["state"] for told in got.json("health")])
            listing = outbox(tmp_path, "list")
            wait_until(lambda: "not authorized" in station.problem)
            assert listing.count("line-1/result") == 2
            broker.acl = "topic readwrite elscan/#"
            broker.restart()
            with Subscriber(broker) as got:
                assert outbox(tmp_path, "resend").startswith("2 ")
                assert all(record["id"] in listing for record in got.wait_for(2))
            wait_until(lambda: station.problem is None and station.store.outbox_counts() == (0, 0))
        assert outbox(tmp_path, "list") == "0 set aside, 0 waiting to be sent.\n"
    assert outbox(tmp_path, "resend", "--since", "2001-01-01T00:00Z").startswith("2 ")


def test_a_restart_sends_what_was_set_aside_once_the_cause_is_mended(tmp_path):
    with Store(tmp_path / "state", "station") as store:
        for name in "abc":
            store.add(made_record(name))
        store.settle(dict.fromkeys((1, 2, 3), "refused"))
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        with Station(station_config(tmp_path, mqtt={"url": broker.url})):
            assert [record["source"] for record in got.wait_for(3)] == list("abc")
        assert outbox(tmp_path, "list").startswith("0 set aside")


def test_sending_goes_on_while_marks_cannot_be_written(tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("The disk is full.")

    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        with Station(station_config(tmp_path, mqtt={"url": broker.url})) as station:
            with monkeypatch.context() as patch:
                patch.setattr(Store, "settle", fail)
                drop(tmp_path, *(f"{number}.png" for number in range(12)))
                got.wait_for(12)
            wait_until(lambda: station.store.outbox_counts() == (0, 0))
        assert len(got.json()) == 12


def test_intake_stops_at_the_reserve_and_goes_on_with_room(tmp_path, monkeypatch):
    free_mb = [0.5]
    monkeypatch.setattr(Store, "free_mb", lambda _: free_mb[0])
    with Station(station_config(tmp_path)) as station:
        drop(tmp_path, "a.png")
        wait_until(lambda: station.health.report()["queue"]["frames"] == 1)
        wait_until(lambda: station.health.report()["state"] == "disk_full")
        assert not frames_done(station)
        free_mb[0] = 50
        wait_until(lambda: frames_done(station) and station.problem is None)


def test_a_failed_module_keeps_its_pictures_and_its_position(tmp_path, monkeypatch):
    here = Position(48.1, 11.5)
    monkeypatch.setattr("edge_app.sources.position.mavlink.MavlinkPositions.at", lambda *_: here)
    pixels = drawn_module()
    pixels[drawn_cell_box(0, 1)] = 8
    survey = {"mavlink": f"udpin:127.0.0.1:{free_port()}"}
    with Station(station_config(tmp_path, module={"single_cell": False}, survey=survey)) as station:
        cv2.imwrite(str(tmp_path / "incoming/a.png"), pixels)
        record = wait_until(lambda: station.store.newest(1))[0].record
        pictures = station.store.pictures(record.id)
    assert record.status == "ok" and not record.passed and record.position == here
    assert {"overlay", "module-1-grey", "module-1-false_colour"} < set(pictures)
    assert np.array_equal(cv2.imread(str(pictures["frame"]), cv2.IMREAD_UNCHANGED), pixels)


def test_a_command_through_the_embedded_broker_exposes_a_genicam_camera(tmp_path):
    mqtt = {"url": f"mqtt://127.0.0.1:{free_port()}", "embedded": True}
    trigger = {"type": "mqtt", "max_wait_s": PATIENCE_S}
    config = station_config(tmp_path, source=VIKY, trigger=trigger, mqtt=mqtt)
    with Station(config) as station, Subscriber(config.mqtt.address) as got:
        assert station.wait_capturing(PATIENCE_S) and got.wait_for(1, "health")
        got.publish("elscan/line-1/command", "nonsense")
        got.publish("elscan/line-1/command", '{"serial": "SN-1"}')
        (record,) = got.wait_for(1)
        assert (record["serial"], record["source"]) == ("SN-1", "genicam:0")
        assert record["status"] != "error" and station.health.commands_refused == 1


def test_a_retained_command_does_not_fire(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as got:
        got.publish("elscan/line-1/command", "{}", retain=True)
        sections = {"source": VIKY, "trigger": {"type": "mqtt"}, "mqtt": {"url": broker.url}}
        with Station(station_config(tmp_path, **sections)) as station:
            wait_until(lambda: station.health.commands_refused)
        assert frames_done(station) == 0


def test_stuck_analysis_starves_the_watchdog_and_dropped_frames_are_counted(tmp_path, monkeypatch):
    told, begun, go_on, inspect = [], threading.Event(), threading.Event(), Inspector.inspect

    def hang(*arguments):
        begun.set()
        go_on.wait()
        return inspect(*arguments)

    monkeypatch.setattr(service, "notify", told.append)
    monkeypatch.setattr(Inspector, "inspect", hang)
    with Station(station_config(tmp_path, source=VIKY)) as station:
        try:
            assert begun.wait(PATIENCE_S)
            wait_until(lambda: station.health.report()["queue"]["frames"] == QUEUE_FRAMES)
            wait_until(
                lambda: "WATCHDOG=1" in told and station.health.report()["counts"]["dropped"]
            )
            assert station.health.report()["queue"]["frames"] <= QUEUE_FRAMES
            monkeypatch.setattr(pipeline, "STUCK_AFTER_S", 0.01)
            wait_until(lambda: any("Analysis has been stuck" in text for text in told))
            told.clear()
            time.sleep(0.3)
            assert "WATCHDOG=1" not in told
            monkeypatch.setattr(pipeline, "STUCK_AFTER_S", 300)
        finally:
            go_on.set()
    assert frames_done(station) > QUEUE_FRAMES - 1  # Those queued at the stop are kept.


def unplug_accelerator(patch):
    def fail(*_):
        raise BackendError("The Coral is unplugged.")

    patch.setattr(Inspector, "open", fail)
    patch.setattr(Inspector, "inspect", fail)


def test_an_accelerator_that_is_gone_ends_the_station_and_uses_up_no_file(tmp_path, monkeypatch):
    config = station_config(tmp_path)
    with monkeypatch.context() as patch, Station(config) as station:
        unplug_accelerator(patch)
        drop(tmp_path, "a.png")
        assert station.ended.wait(PATIENCE_S) and "unplugged" in station.problem
        assert not isinstance(station.failure, ConfigError)  # So systemd starts it again.
    with Station(config) as station:
        assert wait_until(lambda: station.store.newest(1))[0].record.status != "error"


def test_a_cameras_frame_is_kept_when_the_accelerator_is_gone(tmp_path, monkeypatch):
    with Station(station_config(tmp_path, source=VIKY)) as station:
        unplug_accelerator(monkeypatch)
        assert station.ended.wait(PATIENCE_S) and "unplugged" in station.problem
        record = station.store.newest(1)[0].record
        assert "unplugged" in record.reason and "frame" in station.store.pictures(record.id)
        assert station.health.report()["queue"]["frames"] == 0


def test_a_result_that_cannot_be_stored_does_not_block_the_next(tmp_path, monkeypatch):
    inspect = Inspector.inspect

    def spoil(inspector, frame):
        found = inspect(inspector, frame)
        spoilt = replace(found.record, quality=Quality(float("nan"), 0, 0))
        return replace(found, record=spoilt) if frame.source == "a.png" else found

    monkeypatch.setattr(Inspector, "inspect", spoil)
    with Station(station_config(tmp_path)) as station:
        drop(tmp_path, "a.png", "b.png")
        wait_until(lambda: frames_done(station) == 2)
        assert [r.source for r in station.store.records() if r.status == "error"] == ["a.png"]


@pytest.mark.parametrize("acl", [None, "topic readwrite elscan/+/status"])
def test_a_video_ends_the_station_which_fails_if_records_were_refused(tmp_path, acl):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 5, (64, 64))
    for seed in range(6):
        writer.write(cv2.imdecode(np.frombuffer(png(seed), np.uint8), cv2.IMREAD_COLOR))
    writer.release()
    with Mosquitto(tmp_path, acl=acl) as broker, Subscriber(broker) as got:
        source = {"type": "video", "path": "a.avi"}
        with Station(station_config(tmp_path, source=source, mqtt={"url": broker.url})) as station:
            assert station.ended.wait(PATIENCE_S)
        if acl:
            assert "not authorized" in str(station.failure)
        else:
            assert station.failure is None and len(got.wait_for(6)) == 6


def test_a_start_that_fails_leaves_nothing_held(tmp_path):
    before = threading.active_count()
    with socket.create_server(("127.0.0.1", free_port())) as taken:
        page = {"enabled": True, "port": taken.getsockname()[1]}
        with pytest.raises(ConfigError, match="cannot listen"):
            Station(station_config(tmp_path, page=page)).__enter__()
    with Station(station_config(tmp_path, page=page)) as station:
        assert station.wait_capturing(PATIENCE_S)
    wait_until(lambda: threading.active_count() <= before)


def test_the_hottest_zone_that_reads_is_the_temperature(tmp_path):
    for number, zone in enumerate([("cpu", "48350"), ("PMIC-Die", "100000"), ("cv0", "")]):
        (folder := tmp_path / f"thermal_zone{number}").mkdir()
        (folder / "type").write_text(zone[0])
        (folder / "temp").write_text(zone[1])
    assert temperature_c(tmp_path) == 48.4


@pytest.mark.parametrize("name", ["pi-station.yaml", "jetson-line.yaml"])
def test_the_examples_are_valid(name):
    config = load_config(EXAMPLES / name)
    check_source(config)
    assert config.mqtt.address.tls
