"""GenICam on the vendor's simulator, a stream over loopback, and stand-ins for the rest."""

import contextlib
import subprocess
import threading
import time
import types
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import cv2
import genicam
import numpy as np
import pytest

from edge_app.config.schema import Config
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture import genicam as genicam_source
from edge_app.sources.capture import v4l2
from edge_app.sources.capture.camera import DamagedExposure
from edge_app.sources.capture.genicam import _grey, missing_between
from edge_app.sources.capture.genicam_features import configure, waits_for_trigger
from edge_app.sources.capture.source import CameraError
from edge_app.sources.capture.sources import open_camera, open_source, probe_source
from tests.support.mosquitto import free_port, wait_until
from tests.support.rtsp import rtsp_server
from tests.support.station import collecting

VIKY = {"type": "genicam", "producer": Path(genicam.__file__).parent / "viky.cti"}


@pytest.fixture(autouse=True)
def no_reader_of_an_earlier_test(monkeypatch):
    monkeypatch.setattr("edge_app.sources.capture.opencv._closing_readers", {})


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


@pytest.fixture
def incomplete(monkeypatch):
    """A list of what `is_complete` answers next; its last answer stays."""
    from genicam.gentl import Buffer

    answers = []
    monkeypatch.setattr(
        Buffer, "is_complete", lambda _: answers.pop(0) if answers[1:] else answers[0]
    )
    return answers


def test_a_line_camera_that_loses_every_strip_counts_them_and_says_why(incomplete):
    incomplete.append(False)
    config = Config.model_validate({"source": {**VIKY, "line_scan": {}}})
    source = open_source(config, None, threading.Event())
    with collecting(source) as shots:
        wait_until(lambda: source.dropped >= 5)
        assert "incomplete" in source.problem and not shots
        incomplete[:] = [True]
        wait_until(lambda: shots)
        assert shots[0].after_gap and source.problem is None


def test_incomplete_buffers_are_not_counted_again_as_a_gap(incomplete):
    incomplete.extend([True, False, False, True])
    with opened(**VIKY, line_scan={}) as camera:
        wait_until(camera.read)
        for _ in range(2):
            with pytest.raises(DamagedExposure):
                wait_until(camera.read)
        assert wait_until(camera.read).lost_before == 0


def test_genicam_runs_commands_and_sets_a_selector_twice():
    features = [
        {"DeviceFeaturePersistenceStart": True, "ChunkSelector": "Scan3dData", "ChunkEnable": True},
        {"ChunkSelector": "NrBounces", "ChunkEnable": False},
    ]
    with opened(**VIKY, features=features) as camera:
        nodes = camera._nodes
        assert nodes.ChunkEnable.value is False
        nodes.ChunkSelector.value = "Scan3dData"
        assert nodes.ChunkEnable.value is True


class Nodes:
    """What the simulator lacks: a user set, an exposure in steps, and triggers."""

    def __init__(self):
        node = types.SimpleNamespace
        self.PixelFormat = node(value="Mono8", symbolics=("Mono8", "Mono12"))
        self.TriggerSelector = node(value="FrameStart", symbolics=("LineStart", "FrameStart"))
        self.UserSetLoad = node(execute=lambda: setattr(self, "value", 100.0), is_done=lambda: True)
        self.ExposureTime, self.microseconds, self.lines_triggered = self, 0.0, "On"

    value = property(
        lambda self: self.microseconds,
        lambda self, asked: setattr(self, "microseconds", float(min(asked, 50_000) // 10 * 10)),
    )

    @property
    def TriggerMode(self):
        is_line = self.TriggerSelector.value == "LineStart"
        return types.SimpleNamespace(value=self.lines_triggered if is_line else "Off")


def test_a_user_set_does_not_undo_the_exposure_and_a_clamped_one_is_refused():
    nodes = Nodes()
    configure(nodes, SourceConfig(**VIKY, exposure_ms=2.004, features={"UserSetLoad": True}))
    assert (nodes.microseconds, nodes.PixelFormat.value) == (2000, "Mono8")
    with pytest.raises(ConfigError, match="makes ExposureTime 50000"):
        configure(nodes, SourceConfig(**VIKY, exposure_ms=80))


def test_a_trigger_under_another_selector_is_seen():
    nodes = Nodes()
    assert waits_for_trigger(nodes) and nodes.TriggerSelector.value == "FrameStart"
    nodes.lines_triggered = "Off"
    assert not waits_for_trigger(nodes)


def test_usb_buffers_stay_within_what_linux_lends(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(genicam_source, "USB_MEMORY", limit := tmp_path / "usbfs_memory_mb")
    for megabytes, buffers in (("1000", 64), ("0", 64), ("16", 7)):
        limit.write_text(megabytes)
        assert genicam_source._within_usb_memory(64, 4096 * 256 * 2) == buffers
    assert "only 16 MB" in caplog.text
    with pytest.raises(ConfigError, match="write 1000"):
        genicam_source._within_usb_memory(4, 40 << 20)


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


def test_v4l2_turns_autofocus_off_to_focus(monkeypatch):
    monkeypatch.setattr(cv2, "VideoCapture", V4l2StandIn)
    with opened(type="v4l2", camera="/dev/video2", focus=35) as camera:
        assert camera._capture.values[cv2.CAP_PROP_AUTOFOCUS] == 0
        assert camera._capture.values[cv2.CAP_PROP_FOCUS] == 35


def test_the_question_for_the_lens_is_the_kernels(tmp_path):
    (tmp_path / "a.c").write_text(
        "#include <stdio.h>\n#include <sys/time.h>\n#include <linux/videodev2.h>\nint main() {"
        'printf("%lu %d %zu", VIDIOC_QUERYCTRL, V4L2_CID_FOCUS_ABSOLUTE,'
        "sizeof(struct v4l2_queryctrl));}"
    )
    subprocess.run(["gcc", "a.c"], cwd=tmp_path, check=True)
    numbers = [*map(int, subprocess.check_output([tmp_path / "a.out"]).split())]
    assert numbers == [v4l2.VIDIOC_QUERYCTRL, v4l2.FOCUS_ABSOLUTE, v4l2.QUERY.size]
    assert v4l2.focus_range(str(tmp_path / "a.c")) is None


def test_a_driver_that_hangs_is_not_opened_again_beside_itself(monkeypatch):
    hangs, wake = threading.Event(), threading.Event()
    monkeypatch.setattr(V4l2StandIn, "read", lambda _: (hangs.set() or not wake.wait(), None))
    monkeypatch.setattr(cv2, "VideoCapture", V4l2StandIn)
    with opened(type="v4l2", camera="/dev/video2") as camera:
        wait_until(hangs.is_set)
    with pytest.raises(CameraError, match="still hangs"):
        opened(type="v4l2", camera="/dev/video2")
    wake.set()
    camera._thread.join()
    with opened(type="v4l2", camera="/dev/video2"):
        pass


def test_a_real_rtsp_server_that_goes_and_comes_back():
    port = free_port()
    url = f"rtsp://127.0.0.1:{port}/live"
    config = Config.model_validate({"source": {"type": "video", "url": url}})
    source = open_source(config, None, threading.Event())
    with collecting(source) as shots:
        for _ in range(2):
            wait_until(lambda: source.problem)
            shots.clear()
            with rtsp_server(port):
                wait_until(lambda: len(shots) >= 3 and source.problem is None)
            assert shots[0].after_gap and shots[0].source == url.removesuffix("/live")
            assert shots[0].frame.pixels.shape == (120, 160)
            assert abs(shots[0].frame.pixels.mean() - 128) < 6
