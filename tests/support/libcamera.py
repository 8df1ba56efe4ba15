"""Stands in for libcamera's C bindings, so that the real picamera2 package runs over it."""

import collections
import enum
import mmap
import os
import sys
import threading
import time
import types
from dataclasses import dataclass
from unittest import mock

import numpy as np

Bag = types.SimpleNamespace
BLACK = 256
ROW_PADDING = 8
FRAME_S = 0.01
# Only imported by picamera2, for encoders, previews and files.
UNUSED = ("simplejpeg", "piexif", "pidng", "pidng.camdefs", "pidng.core", "prctl", "av")
UNUSED += ("kms", "pykms", "videodev2", "OpenEXR", "Imath")


@dataclass
class Size:
    width: int
    height: int


class Rectangle:
    pass


class Transform:
    def __init__(self, other=None, hflip=0, vflip=0, transpose=0):
        self.__dict__ = (
            dict(vars(other)) if other else {"hflip": hflip, "vflip": vflip, "transpose": transpose}
        )

    def __str__(self):
        return "transform"

    def __hash__(self):
        return hash(tuple(vars(self).values()))


class ColorSpace:
    YcbcrEncoding, Range = Bag(Null=0), Bag(Full=0)
    primaries = transferFunction = ycbcrEncoding = range = 0

    def __init__(self, _other=None):
        pass

    def __str__(self):
        return "colour space"

    Sycc = Smpte170m = Rec709 = Raw = classmethod(lambda cls: cls())


Control = collections.namedtuple("Control", "name type", defaults=[None])


class Controls:
    draft = Bag(NoiseReductionModeEnum=Bag(Minimal=3, HighQuality=2, Fast=1))

    def __getattr__(self, name):
        return Control(name)


class Thing:
    """Like a namespace, but usable as a key."""

    def __init__(self, **attributes):
        self.__dict__ = attributes


class Configuration(list):
    sensor_config = None
    at = list.__getitem__

    def validate(self):
        """As the Pi's pipelines do: the raw stream follows the sensor's mode, without a word."""
        for stream in self:
            stream.stride = 4 * stream.size.width
            if stream.role == "raw":
                stream.size, name = self.sensor_config.output_size, stream.pixel_format
                name = name.replace("12", "10") if self.sensor_config.bit_depth == 10 else name
                if self.camera.is_pi_5:
                    name = "BGGR_PISP_COMP1" if "CSI2P" in name else name[:-2] + "16"
                stream.pixel_format, stream.stride = name, 2 * stream.size.width + ROW_PADDING
            stream.frame_size = stream.stride * stream.size.height
        return "adjusted"


class Camera:
    """`scene(exposure_ms, focus)` gives 12-bit counts above black, as a number or a picture."""

    id = "/base/soc/i2c0mux/i2c@1/imx708@1a"

    def __init__(self, manager, is_pi_5=False, colours="SRGGB", has_motor=False, size=(12, 8)):
        self.manager, self.is_pi_5 = manager, is_pi_5
        self.scene = lambda exposure_ms, focus: 1000
        self.is_held, self.frames, self.longest_us = False, 0, 11_760_000
        self.modes = {f"{colours}12_CSI2P": [Size(*size)], f"{colours}10_CSI2P": [Size(8, 4)]}
        self.properties = {Control("Model"): "imx708", Control("ColorFilterArrangement"): 0}
        limits = {"AeEnable": (0, 1), "ExposureTime": (75, 66_666), "AnalogueGain": (1.0, 16.0)}
        limits |= {"NoiseReductionMode": (0, 4), "FrameDurationLimits": (100, 10**9)}
        limits |= {"ScalerCrop": (0, 0)} | (
            {"AfMode": (0, 2), "LensPosition": (0.0, 15.0)} if has_motor else {}
        )
        self.controls = {
            Control(n): Bag(min=low, max=high, default=low) for n, (low, high) in limits.items()
        }

    def acquire(self):
        if self.is_held:
            raise RuntimeError("Failed to acquire camera: Device or resource busy")
        self.is_held = True

    def release(self):
        self.is_held = False

    def generate_configuration(self, roles):
        formats = Bag(pixel_formats=list(self.modes), sizes=self.modes.get)
        streams = Configuration(Bag(role=role, stream=Thing(), formats=formats) for role in roles)
        streams.camera = self
        return streams

    def configure(self, configuration):
        self.configuration = configuration

    def create_request(self, cookie):
        request = Bag(cookie=cookie, buffers={}, status="complete", reuse=lambda: None)
        request.add_buffer = request.buffers.__setitem__
        return request

    def start(self, controls):
        self.asked = {control.name: value for control, value in controls.items()}
        self.queue, self.stopped, self.frames = collections.deque(), threading.Event(), 0
        self.queue_request = self.queue.append
        self.thread = threading.Thread(target=self._expose, daemon=True)
        self.thread.start()

    def stop(self):
        self.stopped.set()
        self.thread.join()

    def _expose(self):
        while not self.stopped.is_set():
            begun_ns, asked = time.monotonic_ns(), self.asked
            # The first frames come before the sensor has taken its settings.
            is_manual = self.frames >= 2 and asked["AeEnable"] is False
            exposure_us = min(asked["ExposureTime"] - 14, self.longest_us) if is_manual else 33_000
            focus = asked.get("LensPosition", 1.0)
            light = self.scene(exposure_us / 1000, focus)
            if self.stopped.wait(FRAME_S) or not self.queue:
                continue
            self.frames += 1
            request, raw = self.queue.popleft(), self.configuration[-1]
            memory = request.buffers[raw.stream].memory
            rows = np.frombuffer(memory, "<u2").reshape(raw.size.height, -1)
            rows[:] = 0xFFFF
            counts = np.clip(BLACK + np.asarray(light), 0, 4095).astype("<u2")
            rows[:, : raw.size.width] = counts << (4 if self.is_pi_5 else 0)
            metadata = {"ExposureTime": exposure_us, "AnalogueGain": asked["AnalogueGain"]}
            metadata |= {"SensorBlackLevels": (16 * BLACK,) * 4, "LensPosition": focus}
            metadata |= {
                "SensorTimestamp": begun_ns + 1000 * exposure_us,
                "FrameDuration": 1e6 * FRAME_S,
            }
            request.metadata = {Control(name): value for name, value in metadata.items()}
            self.manager.ready.append(request)
            os.eventfd_write(self.manager.event_fd, 1)


class Manager:
    def __init__(self):
        self.cameras, self.ready = [], collections.deque()
        self.event_fd = os.eventfd(0, os.EFD_NONBLOCK)

    def plug_in(self, **kind):
        self.cameras[:] = [Camera(self, **kind)]
        return self.cameras[0]

    def get_ready_requests(self):
        os.eventfd_write(self.event_fd, 1)
        os.eventfd_read(self.event_fd)
        return [self.ready.popleft() for _ in range(len(self.ready))]


class Allocator:
    """Plain memory in place of the kernel's DMA heap."""

    def allocate(self, configuration, _use_case):
        def buffer(stream):
            return Thing(memory=mmap.mmap(-1, stream.frame_size), metadata=Bag(status="success"))

        self.buffers = {
            s.stream: [buffer(s) for _ in range(s.buffer_count)] for s in configuration
        }.get

    def acquire(self, _buffers):
        pass

    release = acquire

    class sync:
        def __init__(self, _allocator, buffer, _write):
            self.memory = buffer.memory

        def __enter__(self):
            return self.memory

        def __exit__(self, *_):
            pass


MANAGER = Manager()
ORIENTATIONS = [f"Rotate{turn}{mirror}" for turn in (0, 90, 180, 270) for mirror in ("", "Mirror")]


def install(monkeypatch):
    """Makes `import picamera2` work, with no camera yet; returns what cameras are plugged into."""
    bindings = types.ModuleType("libcamera")
    vars(bindings).update(
        {kind.__name__: kind for kind in (Size, Rectangle, Transform, ColorSpace)},
        _libcamera=bindings,
        controls=Controls(),
        PixelFormat=str,
        SensorConfiguration=Bag,
        Orientation=enum.Enum("Orientation", ORIENTATIONS),
        ControlType=Bag(Rectangle="rectangle", Size="size"),
        StreamRole=Bag(StillCapture="still", Raw="raw", VideoRecording="video", Viewfinder="view"),
        CameraManager=Bag(singleton=lambda: MANAGER),
        CameraConfiguration=Bag(Status=Bag(Invalid="invalid", Adjusted="adjusted")),
        Request=Bag(Status=Bag(Complete="complete")),
        FrameMetadata=Bag(Status=Bag(Success="success")),
        Camera=Camera,
    )
    monkeypatch.setitem(sys.modules, "libcamera", bindings)
    for name in UNUSED:
        monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    import picamera2.picamera2

    monkeypatch.setattr(picamera2.picamera2, "DmaAllocator", Allocator)
    MANAGER.cameras.clear()
    return MANAGER
