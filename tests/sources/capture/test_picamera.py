"""The real picamera2 package, over a stand-in for libcamera."""

import contextlib
import sys
from pathlib import Path

import pytest

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture.source import CameraError
from edge_app.sources.capture.sources import open_camera
from tests.support import libcamera
from tests.support.mosquitto import wait_until

pytestmark = pytest.mark.filterwarnings("ignore:setDaemon")


@pytest.fixture
def pi(monkeypatch):
    return libcamera.install(monkeypatch)


def opened(exposure_ms=100, **keys):
    config = SourceConfig(type="picamera2", exposure_ms=exposure_ms, **keys)
    return contextlib.closing(open_camera(config))


@pytest.mark.parametrize("is_pi_5", [False, True])
@pytest.mark.parametrize(("colours", "shape"), [("SRGGB", (4, 6)), ("R", (8, 12))])
def test_both_pis_give_the_same_linear_grey(pi, is_pi_5, colours, shape):
    sensor = pi.plug_in(is_pi_5=is_pi_5, colours=colours)
    with opened(5000, gain=4) as camera:
        exposure = wait_until(camera.read)
        assert exposure.pixels.shape == shape and exposure.black_known
        assert (exposure.pixels == 1000 * 16).all() and exposure.full_scale == (4095 - 256) * 16
        sensor.scene = lambda *_: 5000
        camera.flush()
        assert (wait_until(camera.read).pixels == exposure.full_scale).all()


def test_frames_that_were_not_fetched_are_counted(pi):
    sensor = pi.plug_in()
    with opened() as camera:
        wait_until(camera.read)
        then = sensor.frames
        wait_until(lambda: sensor.frames > then + 8)
        assert sum(wait_until(camera.read).lost_before for _ in range(3)) >= 5


@pytest.mark.parametrize("cause", ["no Pi camera 0", "busy"])
def test_retries_leak_no_descriptor(pi, cause):
    if cause == "busy":
        pi.plug_in().is_held = True
    before = len(list(Path("/proc/self/fd").iterdir()))
    for _ in range(20):
        with pytest.raises(CameraError, match=cause):
            opened()
    assert len(list(Path("/proc/self/fd").iterdir())) <= before


def test_the_lens_is_driven_by_hand_to_the_focus(pi):
    sensor = pi.plug_in(has_motor=True)
    with opened(focus=2.5) as camera:
        wait_until(camera.read)
        assert camera.focus_range == (0, 15)
    assert (sensor.asked["AfMode"], sensor.asked["LensPosition"]) == (0, 2.5)
    with pytest.raises(ConfigError, match="0 to 15"):
        opened(focus=20)


def test_a_mode_of_fewer_bits_is_found_by_its_size(pi):
    pi.plug_in()
    with opened(width_px=8, height_px=4) as camera:
        exposure = wait_until(camera.read)
    assert (exposure.pixels.shape, exposure.full_scale) == ((2, 4), 1023 * 64 - 4096)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"gain": 40}, "range of 1 to 16"),
        ({"exposure_ms": 60_000}, "exposes 11760 ms"),
        ({"exposure_ms": 0.01}, "under this camera's 0.075"),
        ({"width_px": 10, "height_px": 7}, "no mode of 10x7; it offers 12x8, 8x4"),
        ({"focus": 1}, "no motor"),
    ],
)
def test_what_the_camera_would_change_is_refused(pi, keys, cause):
    sensor = pi.plug_in()
    with pytest.raises(ConfigError, match=cause), opened(**keys) as camera:
        wait_until(camera.read)
    assert not sensor.is_held


def test_a_missing_picamera2_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "picamera2", None)
    with pytest.raises(ConfigError, match="python3-picamera2"):
        opened()
