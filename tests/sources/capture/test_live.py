"""Triggers, averaging and pins, on gpiozero's mock pins and a scripted camera."""

import contextlib
import threading
import time

import numpy as np
import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from edge_app.config.schema import Config
from edge_app.config.source import SourceConfig
from edge_app.config.station import TriggerConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture import live
from edge_app.sources.capture.camera import Exposure
from edge_app.sources.capture.live import LiveSource
from edge_app.sources.capture.pins import open_trigger
from edge_app.sources.capture.source import CameraError
from edge_app.sources.capture.sources import camera_name, check_source
from edge_app.sources.capture.triggers import Request, Trigger
from tests.support.station import next_shot

CURRENT_PIN = 22


@pytest.fixture
def pins(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    yield Device.pin_factory
    Device.pin_factory.reset()


class Bench:
    """A camera that, like real ones, holds an exposure made before it was asked."""

    self_triggered = False

    def __init__(self, scene=lambda: 100):
        self.scene, self.plugged, self.openings = scene, True, 0

    def open(self):
        self.check()
        self.openings += 1
        self.flush()
        return self

    def flush(self):
        self.held = None

    def read(self):
        self.check()
        level = self.scene() if self.held is None else self.held
        self.held = self.scene()
        return Exposure(np.full((4, 4), level, np.uint8), 255)

    def check(self):
        if not self.plugged:
            raise CameraError("The camera is unplugged.")

    def close(self):
        pass


@contextlib.contextmanager
def running(camera, source=None, **sections):
    config = Config.model_validate({"source": {"type": "v4l2", **(source or {})}, **sections})
    opened = LiveSource(config, "bench", camera.open, threading.Event())
    with contextlib.closing(opened.shots()) as shots:
        yield opened, shots


def test_averaging_keeps_what_lies_between_two_levels():
    levels = iter([10, 11] * 20)
    with running(Bench(lambda: next(levels)), {"average": 4}) as (_, shots):
        frame = next_shot(shots).frame
    assert frame.pixels[0, 0] / frame.full_scale == pytest.approx(10.5 / 255, rel=1e-3)


def test_the_current_is_on_for_the_lit_exposures_alone(pins):
    current = pins.pin(CURRENT_PIN)
    camera = Bench(lambda: 200 if current.state else 7)
    output = {"current_pin": CURRENT_PIN, "current_settle_ms": 0}
    source = {"current_off": True, "average": 2}
    trigger = {"type": "mqtt", "max_wait_s": 600}
    with running(camera, source, output=output, trigger=trigger) as (opened, shots):
        assert next(shots) is None and not current.state
        opened.capture(Request("A1"))
        frame = next_shot(shots).frame
        assert (frame.pixels[0, 0], frame.current_off[0, 0]) == (200 * 257, 7 * 257)
        assert frame.serial == "A1" and not current.state
        camera.plugged = False
        opened.capture(Request("A2"))
        failed = next_shot(shots)
        assert (failed.request.serial, failed.error) == ("A2", "The camera is unplugged.")
        assert not current.state


def test_a_camera_that_vanishes_is_opened_again(monkeypatch):
    monkeypatch.setattr(live, "FIRST_RETRY_S", 0.01)
    camera = Bench()
    with running(camera) as (source, shots):
        assert next_shot(shots).after_gap and not next_shot(shots).after_gap
        camera.plugged = False
        assert next(shots) is None and source.problem == "The camera is unplugged."
        camera.plugged = True
        assert next_shot(shots).after_gap and source.problem is None and camera.openings == 2


def test_a_late_trigger_does_not_give_its_serial_to_the_next_module():
    with running(Bench(), trigger={"type": "mqtt", "max_wait_s": 0.01}) as (source, shots):
        source.capture(Request("A1"))
        time.sleep(0.02)
        shot = next_shot(shots)
        assert shot.frame is None and shot.request.serial == "A1" and "busy" in shot.error
        source.capture(Request("A2"))
        source.stop.set()
        assert [shot.request.serial for shot in shots] == ["A2"]


@pytest.mark.parametrize("edge", ["falling", "rising"])
def test_an_edge_triggers_one_frame(pins, edge):
    trigger = {"type": "gpio", "pin": 17, "edge": edge, "max_wait_s": 600}
    with running(Bench(), trigger=trigger) as (source, shots):
        assert next(shots) is None
        pins.pin(17).drive_low() if edge == "falling" else pins.pin(17).drive_high()
        assert not next(shots).droppable and next(shots) is None
        source.capture(Request("A1"))
        assert next(shots).frame.serial == "A1"


def test_a_bouncing_contact_fires_once(pins):
    fired = []
    with open_trigger(
        TriggerConfig(type="gpio", pin=17, debounce_ms=60_000), lambda: fired.append(1)
    ):
        for _ in range(5):
            pins.pin(17).drive_low()
            pins.pin(17).drive_high()
    assert fired == [1]


def test_an_interval_keeps_its_beat_and_counts_missed_ticks(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("edge_app.sources.capture.triggers.time.monotonic", lambda: now[0])
    trigger = Trigger(TriggerConfig(type="interval", interval_s=10))
    fired = []
    for now[0] in (0, 9, 11, 19, 20, 55, 59, 60):
        fired += [now[0]] if trigger.next(0) else []
    assert fired == [0, 11, 20, 55, 60] and trigger.missed == 2


def test_a_streams_login_stays_out_of_records():
    source = SourceConfig(type="video", url="rtsp://me:se/cr@et@127.0.0.1:8554/main?key=1")
    assert camera_name(source) == "rtsp://127.0.0.1:8554"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "needs a source"),
        (
            {"source": {"type": "folder", "path": "a"}, "trigger": {"type": "gpio", "pin": 4}},
            "no gpio",
        ),
        (
            {"source": {"type": "v4l2"}, "trigger": {"type": "mqtt"}, "page": {"enabled": False}},
            "needs a broker",
        ),
        ({"source": {"type": "folder", "path": "a", "exposure_ms": 5}}, "no effect"),
        ({"source": {"type": "picamera2"}}, "needs exposure_ms"),
        ({"page": {"host": "0.0.0.0"}}, "needs token"),
        ({"mqtt": {"url": "mqtt://a:b@localhost"}}, "holds a password"),
        ({"mqtt": {"url": "localhost:1883"}}, "must be mqtt://"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises((ConfigError, ValueError), match=cause):
        check_source(Config.model_validate(settings))
