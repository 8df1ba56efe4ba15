"""A waiting serial goes to its own frame, or to none."""

import os
import time
from datetime import timedelta

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from edge_app.config.schema import Config
from edge_app.frame import Frame, utc_now
from edge_app.results.store.database import Store
from edge_app.sources.capture.progress import Bookmark, file_stamp
from edge_app.sources.capture.source import Shot
from edge_app.sources.capture.triggers import Request
from edge_app.station.serials import REPLACED, UNCLEAR, FolderSerials, WaitingSerials
from edge_app.station.service import Station
from edge_app.station.shot_queue import QUEUE_FRAMES, ShotQueue
from tests.support.memory import least_peak_bytes
from tests.support.mosquitto import PATIENCE_S, wait_until
from tests.support.records import made_record
from tests.support.station import station_config, viky_camera

PIXELS = np.zeros((2, 2), np.uint8)


class Folder:
    """A watched folder, read by hand in any order."""

    def __init__(self, tmp_path, store, **sections):
        self.path, self.store, self.dropped = tmp_path / "incoming", store, []
        config = station_config(tmp_path, **sections)
        self.serials = FolderSerials(
            config, lambda one, why: self.dropped.append((one.serial, why)), store
        )

    def scan(self, serial):
        self.serials.put(Request(serial))

    def write(self, *names):
        for name in names:
            time.sleep(0.02)  # The kernel's file times are coarse.
            (self.path / name).write_bytes(os.urandom(9))

    def read(self, *names):
        serials = []
        for name in names:
            mark = Bookmark(name, file_stamp((self.path / name).stat()), "", finished=True)
            request = self.serials.claim(Shot(name, Frame(PIXELS, 255), bookmarks=(mark,)))
            self.store.set_bookmark(mark)
            serials.append(request and request.serial)
        return serials


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state", "station") as opened:
        yield opened


@pytest.fixture
def folder(tmp_path, store):
    return Folder(tmp_path, store)


def test_a_backlog_is_passed_over_and_names_do_not_set_the_order(folder):
    folder.write("backlog.png")
    folder.scan("A")
    folder.write("z.png")
    folder.scan("B")
    folder.write("y.png", "a.png")
    assert folder.read("a.png", "backlog.png", "y.png", "z.png") == [None, None, "B", "A"]
    assert folder.dropped == [] and folder.serials.waiting is None


def test_a_scan_takes_no_memory_for_files_that_are_done(folder, store):
    for number in range(2000):
        (folder.path / f"{number}.png").touch()
    done = [
        Bookmark(p.name, file_stamp(p.stat()), "", finished=True) for p in folder.path.iterdir()
    ]
    store.add(made_record(), done)
    assert least_peak_bytes(lambda: folder.scan("A")) < 100_000


def test_a_second_scan_replaces_the_first(folder):
    folder.scan("A")
    folder.scan("B")
    folder.write("1.png", "2.png")
    assert folder.read("1.png", "2.png") == ["B", None] and folder.dropped == [("A", REPLACED)]


def test_a_camera_program_may_write_the_same_name_each_time(folder):
    folder.write("latest.png")
    folder.scan("A")
    assert folder.read("latest.png") == [None]
    folder.write("latest.png")
    assert folder.read("latest.png") == ["A"]
    folder.scan("B")
    folder.write("latest.png")
    assert folder.read("latest.png") == ["B"]


@pytest.mark.parametrize("name", ["1.png", "1.png.part"])
def test_a_file_that_was_being_written_costs_the_serial(folder, name):
    folder.write(name)
    folder.scan("A")
    folder.write(name)
    (folder.path / name).rename(folder.path / "1.png")
    folder.write("2.png")
    assert folder.read("1.png", "2.png") == [None, None] and folder.dropped == [("A", UNCLEAR)]


def test_a_file_that_is_replaced_before_it_is_read_has_no_serial(folder):
    folder.scan("A")
    folder.write("1.png")
    folder.scan("B")
    folder.write("1.png")
    assert folder.read("1.png") == [None] and len(folder.dropped) == 2


def test_only_a_serial_whose_file_has_not_come_lapses(tmp_path, store):
    folder = Folder(tmp_path, store, serial={"max_wait_s": 0.001})
    for serial in "AB":
        folder.scan(serial)
        folder.write("1.png" if serial == "A" else "notes.txt")
        folder.serials.drop_overdue()
    folder.write("2.png")
    assert folder.read("1.png", "2.png") == ["A", None] and folder.dropped[0][0] == "B"


def test_a_module_on_a_belt_goes_by_the_strip_in_which_it_begins(tmp_path, store):
    folder = Folder(tmp_path, store, source={"line_scan": {}})
    folder.write("1.png")
    folder.scan("A")
    folder.write("2.png", "3.png")
    folder.scan("B")
    folder.write("4.png")
    assert folder.read("1.png", "3.png", "4.png") == [None, "A", "B"]


def test_queued_triggers_get_the_serials_that_came_before_them():
    dropped = []
    serials = WaitingSerials(Config(), lambda one, _: dropped.append(one.serial))
    for serial, at in (("A", 2), ("B", 4), ("C", 5), ("D", 8)):
        serials.put(Request(serial, at=at))
    claimed = [
        serials.claim(Shot("camera", error="?", request=Request(at=at))) for at in (1, 3, 6, 7)
    ]
    assert [one and one.serial for one in claimed] == [None, "A", "C", None]
    assert (dropped, serials.waiting.serial) == (["B"], "D")


@pytest.mark.parametrize(
    ("ago_s", "serial", "waits"), [(100, "A", False), (40, None, False), (10, None, True)]
)
def test_a_camera_with_its_own_trigger_takes_no_serial_from_during_its_exposure(
    ago_s, serial, waits
):
    config = Config.model_validate({"source": {"type": "genicam", "exposure_ms": 30_000}})
    serials = WaitingSerials(config, lambda *_: None)
    serials.put(Request("A", at=time.monotonic() - ago_s))
    claimed = serials.claim(
        Shot("camera", Frame(PIXELS, 255, captured_at=utc_now() - timedelta(seconds=30)))
    )
    assert (claimed and claimed.serial, bool(serials.waiting)) == (serial, waits)


def test_a_shot_that_was_asked_for_is_never_displaced():
    queue = ShotQueue()
    for number in range(20):
        assert queue.put(Shot(str(number), droppable=number != 1), 0)
    assert [queue.get(0).source for _ in range(QUEUE_FRAMES)] == ["1", "17", "18", "19"]
    assert queue.dropped == 20 - QUEUE_FRAMES


def test_a_wired_station_gives_the_serial_to_its_next_edge_and_asks_for_a_retake(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(Device, "pin_factory", pins := MockFactory())
    sections = {
        "source": viky_camera(),
        "trigger": {"type": "gpio", "pin": 17, "debounce_ms": 0, "max_wait_s": PATIENCE_S},
        "output": {"fail_pin": 5, "retake_pin": 6, "pulse_ms": 1},
        "quality": {"min_sharpness": 1e9},
    }
    with Station(station_config(tmp_path, **sections)) as station:
        assert station.wait_capturing(PATIENCE_S)
        for command in (None, b'{"serial": "A"}', b"{}"):
            if command:
                station.desk.command(command, retained=False)
            pins.pin(17).drive_low()
            pins.pin(17).drive_high()
        wait_until(lambda: len(pins.pin(6).states) == 7)
        assert [record.serial for record in station.store.records()] == [None, "A", None]
        counts = station.health.report()["counts"]
        assert (counts["retake"], counts["failed"], len(pins.pin(5).states)) == (3, 0, 1)
