"""`elscan calibrate camera` on the real picamera2, a simulated lens and mock pins."""

import sys
from functools import cache

import cv2
import numpy as np
import pytest
import yaml
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from edge_app.pipeline.imaging.calibration_file import Dark, load_calibration
from edge_app.results.store.database import Store
from tests.support import libcamera
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.station import write_config

pytestmark = pytest.mark.filterwarnings("ignore:setDaemon")

MODULE = drawn_module(2, 3, 160).astype(np.float32) - 8
SHARPEST_AT, GLOW = 4.3, 30
PIN = 22


@cache
def seen(focus):
    return cv2.GaussianBlur(MODULE, (0, 0), 0.3 + 2 * abs(focus - SHARPEST_AT))


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", MockFactory())
    size = MODULE.shape[::-1]
    sensor = libcamera.install(monkeypatch).plug_in(colours="R", has_motor=True, size=size)
    noise = np.random.default_rng(0).normal(GLOW, 8, (2, *MODULE.shape)).astype(np.float32)
    sensor.is_lit = lambda: Device.pin_factory.pin(PIN).state
    sensor.scene = lambda exposure_ms, focus: (
        noise[sensor.frames % 2] + (seen(focus) * exposure_ms / 200 if sensor.is_lit() else 0)
    )
    yield sensor
    Device.pin_factory.reset()


def set_up(folder, *options, **sections):
    source = {"type": "picamera2", "exposure_ms": 100}
    config = write_config(folder, source=source, module={"single_cell": False}, **sections)
    return elscan("calibrate", "camera", "--config", config, "--out", folder / "dark.npz", *options)


def test_exposure_focus_dark_frame_and_outlook_in_one_go(tmp_path, bench):
    done = set_up(tmp_path, output={"current_pin": PIN, "current_settle_ms": 0})
    assert done.status == 0, done.err
    found = yaml.safe_load(done.out.split("configuration:")[1])
    assert 0.4 < 180 * found["source"]["exposure_ms"] / 200 / 3839 < 0.9
    assert found["source"]["focus"] == pytest.approx(SHARPEST_AT, abs=0.15)
    dark = load_calibration(tmp_path / "dark.npz", Dark)
    assert dark.counts.mean() == pytest.approx(16 * GLOW, rel=0.05)
    assert "2x3 cells" in done.out and "Cracks will be visible" in done.out
    assert not bench.is_lit() and not bench.is_held


def test_by_hand_with_a_lens_that_stays_uncapped(tmp_path, bench, monkeypatch):
    del bench.controls[libcamera.Control("LensPosition")]
    bench.is_lit, bench.longest_us = lambda: True, 1_000_000
    answers = iter(["", "", "ok", ""])
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _question: next(answers))
    done = set_up(tmp_path)
    assert "goes no further" in done.out and "still sees light" in done.out
    assert (
        700 <= yaml.safe_load(done.out.split("configuration:")[1])["source"]["exposure_ms"] <= 1030
    )
    assert "Cracks will be visible" not in done.out
    assert not (tmp_path / "dark.npz").exists()


def test_a_running_station_keeps_its_camera(tmp_path):
    with Store(tmp_path / "state", "station"):
        done = set_up(tmp_path)
    assert done.status == 2 and "systemctl stop" in done.err


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda pixels: pixels, "The exposure is right.\n  Cracks will be visible"),
        (lambda pixels: pixels // 4, "room to expose about 3.9"),
        (lambda pixels: cv2.multiply(pixels, 2), "burnt out"),
        (lambda pixels: cv2.resize(pixels, None, fx=0.2, fy=0.2, interpolation=3), "will not be"),
        (lambda pixels: cv2.GaussianBlur(pixels, (0, 0), 4), "Focus on the glowing module"),
        (lambda pixels: pixels * 0 + 150, "No whole module"),
    ],
)
def test_a_picture_is_judged(tmp_path, spoil, words):
    cv2.imwrite(str(tmp_path / "a.png"), spoil(drawn_module(2, 3, 200)))
    assert words in elscan("calibrate", "camera", tmp_path / "a.png").out
