"""GenICam on the vendor's simulator, a stream over loopback, and stand-ins for the rest."""

import contextlib
import sys
import threading
import time
import types
from concurrent.futures import TimeoutError as FutureTimeout
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import cv2
import genicam
import numpy as np
import pytest

from edge_app.capture.genicam import _grey, missing_between
from edge_app.capture.source import CameraError
from edge_app.capture.sources import open_camera, open_source, probe_source
from edge_app.config.schema import Config
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from tests.support.mosquitto import wait_until
from tests.support.station import collecting

VIKY = {"type": "genicam", "producer": Path(genicam.__file__).parent / "viky.cti"}


def opened(**keys):
    return contextlib.closing(open_camera(SourceConfig(**keys)))


@pytest.mark.parametrize("pixel_format", [None, "RGBa8"])
def test_the_genicam_simulator_gives_grey_frames(pixel_format):
    keys = {"width_px": 320, "height_px": 240, "features": {"BouncingBallSize": 40}}
    with opened(**VIKY, **keys, camera="1", pixel_format=pixel_format) as camera:
        first = wait_until(camera.read)
        kept = first.pixels.copy()
        camera.flush()
        for _ in range(6):
            wait_until(camera.read)
        camera._checked_at = 0
        camera.check()
    assert first.pixels.shape == (240, 320) and first.full_scale == 255
    assert np.ptp(kept) > 0 and np.array_equal(first.pixels, kept)


def test_genicam_counts_the_frames_that_found_no_buffer():
    with opened(**VIKY) as camera:
        wait_until(camera.read)
        wait_until(
            lambda: time.sleep(0.4) or sum(wait_until(camera.read).lost_before for _ in range(6))
        )
    assert [missing_between(*ids) for ids in ((4, 5), (4, 8), (65535, 1), (65534, 2))] == [
        0,
        3,
        0,
        2,
    ]


@pytest.mark.parametrize(
    ("keys", "error", "cause"),
    [
        ({"pixel_format": "Mono12"}, ConfigError, "it offers RGBa8, Mono8"),
        ({"exposure_ms": 5}, ConfigError, "no feature ExposureTime"),
        ({"camera": "77"}, CameraError, "serials 0, 1, 2"),
    ],
)
def test_genicam_refusals_name_the_cause(keys, error, cause):
    with pytest.raises(error, match=cause):
        open_camera(SourceConfig(**VIKY, **keys))
    assert "400x400" in probe_source(Config.model_validate({"source": VIKY}))


def test_genicam_deep_and_bayer_formats():
    data = np.array([100, 200, 4095, 0, 300, 400, 0, 0], np.uint16)
    part = types.SimpleNamespace(data=data, width=4, height=2, data_format="BayerRG12")
    pixels, full_scale = _grey(part)
    assert pixels.tolist() == [[250, 4095]] and full_scale == 4095
    part.data_format = "Mono12p"
    assert _grey(part)[0].tolist() == [[100, 200, 4095, 0], [300, 400, 0, 0]]


def test_a_stream_that_breaks_off_is_opened_again():
    connections = []

    class Mjpeg(BaseHTTPRequestHandler):
        def do_GET(self):
            connections.append(self)
            jpeg = cv2.imencode(".jpg", np.full((48, 64), 90, np.uint8))[1].tobytes()
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=next")
            self.end_headers()
            head = f"--next\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            with contextlib.suppress(OSError):
                self.wfile.write((head.encode() + jpeg + b"\r\n") * 40)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Mjpeg) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/live"
        config = Config.model_validate({"source": {"type": "video", "url": url}})
        source = open_source(config, None, threading.Event())
        with collecting(source) as shots:
            wait_until(lambda: len(connections) >= 2 and len(shots) + source.dropped >= 80)
        server.shutdown()
    assert shots[0].frame.pixels.shape == (48, 64) and abs(shots[0].frame.pixels.mean() - 90) < 3


class V4l2StandIn:
    """As a UVC driver: it clamps the exposure, takes it only in manual mode, and says nothing."""

    def __init__(self, device, api):
        assert (device, api) == ("/dev/video2", cv2.CAP_V4L2)
        self.values = {cv2.CAP_PROP_CONVERT_RGB: 1, cv2.CAP_PROP_EXPOSURE: 156}

    def isOpened(self):
        return True

    def set(self, key, value):
        if key != cv2.CAP_PROP_EXPOSURE:
            self.values[key] = value
        elif self.values.get(cv2.CAP_PROP_AUTO_EXPOSURE) == 1:
            self.values[key] = min(value, 5000)

    def get(self, key):
        return self.values[key]

    def read(self):
        time.sleep(0.01)
        if self.values[cv2.CAP_PROP_CONVERT_RGB]:
            return True, np.zeros((4, 6, 3), np.uint8)
        return True, np.full((4, 6), 3000, np.uint16)

    def release(self):
        pass


def test_v4l2_keeps_16_bits_and_checks_what_the_driver_granted(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", V4l2StandIn)
    keys = {"type": "v4l2", "camera": "/dev/video2", "pixel_format": "Y16", "bit_depth": 12}
    with opened(**keys, exposure_ms=400) as camera:
        exposure = wait_until(camera.read)
    assert (exposure.pixels[0, 0], exposure.full_scale) == (3000, 4095)
    with pytest.raises(ConfigError, match="exposure_ms"):
        opened(**keys, exposure_ms=900)


def test_a_missing_v4l2_device_and_a_missing_gstreamer_are_named(tmp_path, monkeypatch):
    with pytest.raises(CameraError, match="unplugged"):
        opened(type="v4l2", camera=str(tmp_path / "video9"))
    monkeypatch.setattr(cv2, "getBuildInformation", lambda: "GStreamer:   NO")
    with pytest.raises(ConfigError, match="without GStreamer"):
        opened(type="gstreamer", pipeline="videotestsrc ! appsink")


def picamera2_stand_in(pi_5, sensor_format):
    """Behaves as picamera2 is documented to, traps included. `level` is in 12-bit counts."""

    class Request:
        def __init__(self, camera, level):
            self.camera, self.level = camera, level
            camera.frames += 1
            camera.held += 1
            assert camera.held <= camera.config["buffer_count"]

        def get_metadata(self):
            controls = self.camera.config["controls"]
            settled = self.camera.frames > 2 and controls["AeEnable"] is False
            return {
                "ExposureTime": min(controls["ExposureTime"] - 14, 11_760_000)
                if settled
                else 33_000,
                "AnalogueGain": controls["AnalogueGain"],
                "SensorBlackLevels": (4096,) * 4,
            }

        def make_array(self, name):
            assert name == "raw"
            rows = np.full((8, 16), 0xFFFF, "<u2")  # The stride is longer than a row.
            rows[:, :12] = min(256 + self.level, 4095) << (4 if pi_5 else 0)
            return rows.view(np.uint8)

        def release(self):
            self.camera.held -= 1

    class Picamera2:
        level = 1000
        sensor_resolution = (12, 8)

        def __init__(self, camera_num):
            self.sensor_format = [sensor_format][camera_num]
            self.camera_controls = {"ExposureTime": (75, 66_666, 0), "AnalogueGain": (1, 16, 1)}
            self.frames = self.held = 0
            self.queued, self.started, self.ready = self.level, False, False

        def create_still_configuration(self, main, raw, buffer_count, controls):
            assert set(controls) <= {"AeEnable", "ExposureTime", "AnalogueGain"}
            return {"raw": dict(raw), "buffer_count": buffer_count, "controls": controls}

        def configure(self, config):
            self.config, raw = config, config["raw"]
            if pi_5:
                packed = "_CSI2P" in raw["format"]
                raw["format"] = "BGGR_PISP_COMP1" if packed else raw["format"].replace("12", "16")
            config["sensor"] = {"bit_depth": 12}

        def camera_configuration(self):
            return self.config

        def start(self):
            self.started = True

        def capture_request(self, wait, flush):
            assert self.started and wait is False
            fresh = flush is not None and flush > getattr(self, "queued_at", 0)
            level = self.level if fresh else self.queued
            self.queued, self.queued_at = self.level, time.monotonic_ns()
            return Request(self, level)

        def wait(self, job, timeout):
            self.ready = not self.ready
            if self.ready:
                raise FutureTimeout
            return job

        def close(self):
            self.started = False

    return types.SimpleNamespace(Picamera2=Picamera2)


@pytest.mark.parametrize("pi_5", [False, True])
@pytest.mark.parametrize(("sensor", "shape"), [("SRGGB12_CSI2P", (4, 6)), ("R12_CSI2P", (8, 12))])
def test_both_pis_give_the_same_linear_grey(monkeypatch, pi_5, sensor, shape):
    library = picamera2_stand_in(pi_5, sensor)
    monkeypatch.setitem(sys.modules, "picamera2", library)
    with opened(type="picamera2", exposure_ms=5000, gain=4) as camera:
        exposure = wait_until(camera.read)
        assert camera._camera.frames == 3 and exposure.pixels.shape == shape
        assert (exposure.pixels == 1000 * 16).all() and exposure.full_scale == (4095 - 256) * 16
        assert camera.read() is None  # An exposure is under way as the module changes.
        library.Picamera2.level = 5000
        camera.flush()
        assert (wait_until(camera.read).pixels == exposure.full_scale).all()


def test_picamera2_refusals_name_the_cause(monkeypatch):
    monkeypatch.setitem(sys.modules, "picamera2", picamera2_stand_in(True, "SRGGB12_CSI2P"))
    with pytest.raises(CameraError, match="list-cameras"):
        opened(type="picamera2", exposure_ms=100, camera=1)
    with pytest.raises(ConfigError, match="range of 1 to 16"):
        opened(type="picamera2", exposure_ms=100, gain=40)
    with (
        opened(type="picamera2", exposure_ms=60_000) as camera,
        pytest.raises(ConfigError, match="11760"),
    ):
        wait_until(camera.read)
    monkeypatch.setitem(sys.modules, "picamera2", None)
    with pytest.raises(ConfigError, match="python3-picamera2"):
        opened(type="picamera2", exposure_ms=100)
