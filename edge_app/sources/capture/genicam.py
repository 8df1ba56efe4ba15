"""Industrial cameras, area or line scan, through harvesters and the vendor's GenTL producer."""

from __future__ import annotations

import contextlib
import logging
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError, ElscanError
from edge_app.sources.capture.camera import DamagedExposure, Exposure, bin_bayer
from edge_app.sources.capture.genicam_features import configure, waits_for_trigger
from edge_app.sources.capture.source import POLL_S, CameraError

log = logging.getLogger(__name__)

USB_MEMORY = Path("/sys/module/usbcore/parameters/usbfs_memory_mb")
_USB_MEMORY_SHARE = 0.9
_INCOMPLETE = (
    "Frames arrive incomplete: check the cable, the network's packet size and bandwidth, "
    "or Linux's USB memory."
)
_FORMAT = re.compile(r"(?P<kind>Mono|Bayer[RGB]{2}|RGBa?|BGRa?)(?P<bits>8|10|12|14|16)(p|Packed)?")
_FRAME_BUFFERS, _STRIP_BUFFERS = 4, 64
_CHECK_EVERY_S = 2.0
_GIGE_LAST_ID = 65_535


class GenicamCamera:
    focus_range: tuple[float, float] | None = None

    def __init__(self, config: SourceConfig) -> None:
        try:
            from harvesters.core import Callback, Harvester
        except ImportError:
            raise ConfigError("GenICam cameras need: pip install 'elscan[genicam]'") from None
        logging.getLogger("harvesters").setLevel(logging.CRITICAL)
        self._last_id: int | None = None
        self._incomplete = self._told_since_last = 0
        self._checked_at = time.monotonic()
        with contextlib.ExitStack() as stack, _as_camera_error():
            harvester = Harvester()
            stack.callback(harvester.reset)
            for producer in _producers(config):
                harvester.add_file(str(producer))
            harvester.update()
            index = _pick(harvester.device_info_list, config.camera)
            self._acquirer = harvester.create(index)
            stack.callback(self._acquirer.destroy)
            self._nodes = self._acquirer.remote_device.node_map
            configure(self._nodes, config)
            if not _FORMAT.fullmatch(self._nodes.PixelFormat.value):
                raise ConfigError(
                    f"The pixel format {self._nodes.PixelFormat.value} is not supported; set "
                    "source.pixel_format to a Mono, Bayer or RGB one of "
                    f"{', '.join(self._nodes.PixelFormat.symbolics)}."
                )
            self.self_triggered = waits_for_trigger(self._nodes) or config.line_scan is not None
            buffers = _STRIP_BUFFERS if config.line_scan else _FRAME_BUFFERS
            if getattr(harvester.device_info_list[index], "tl_type", None) == "U3V":
                buffers = _within_usb_memory(buffers, self._nodes.PayloadSize.value)
            self._acquirer.num_buffers = buffers
            counter = Callback()
            counter.emit = self._count_incomplete
            self._acquirer.add_callback(self._acquirer.Events.INCOMPLETE_BUFFER, counter)
            self._acquirer.start()
            self._opened = stack.pop_all()

    def read(self) -> Exposure | None:
        with _as_camera_error():
            arrived = self._arrived()
            buffer = self._acquirer.try_fetch(timeout=POLL_S)
            if buffer is None:
                self.check()
                # harvesters gives None for a buffer that it threw away, as it does for no buffer.
                if self._arrived() == arrived:
                    return None
                self._told_since_last += 1
                raise DamagedExposure(_INCOMPLETE)
            with buffer:
                pixels, full_scale = _grey(buffer.payload.components[0])
                frame_id = int(buffer.frame_id)
        last, self._last_id = self._last_id, frame_id
        told, self._told_since_last = self._told_since_last, 0
        lost = 0 if last is None else max(missing_between(last, frame_id) - told, 0)
        return Exposure(pixels, full_scale, lost)

    def flush(self) -> None:
        with _as_camera_error():
            self._acquirer.stop()
            self._acquirer.start()
        self._last_id = None

    def check(self) -> None:
        if time.monotonic() - self._checked_at > _CHECK_EVERY_S:
            self._checked_at = time.monotonic()
            with _as_camera_error():
                self._nodes.Width.get_value(False, True)  # Past the cache, so it asks the camera.

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._opened.close()

    def _count_incomplete(self, context: object = None) -> None:
        self._incomplete += 1

    def _arrived(self) -> int:
        return self._incomplete + self._acquirer.statistics.num_images


def _within_usb_memory(wanted: int, buffer_bytes: int) -> int:
    """Linux lends all USB programs 16 MB unless told otherwise, and fails transfers beyond it."""
    try:
        limit_mb = int(USB_MEMORY.read_text())
    except (OSError, ValueError):
        return wanted
    fitting = int(_USB_MEMORY_SHARE * (limit_mb << 20) / buffer_bytes)
    if limit_mb == 0 or fitting >= wanted:
        return wanted
    advice = f"Linux lends USB cameras only {limit_mb} MB; as root, write 1000 to {USB_MEMORY}."
    if fitting < 1:
        raise ConfigError(f"A frame of {buffer_bytes >> 20} MB does not fit. {advice}")
    log.warning(
        "The camera has %d buffers, not %d, and may lose frames. %s", fitting, wanted, advice
    )
    return fitting


def missing_between(last_id: int, next_id: int) -> int:
    """Frames lost between two block ids. GigE Vision's wrap from 65535 to 1."""
    if next_id < last_id <= _GIGE_LAST_ID:
        return _GIGE_LAST_ID - last_id + max(next_id - 1, 0)
    return max(next_id - last_id - 1, 0)


@contextlib.contextmanager
def _as_camera_error() -> Iterator[None]:
    try:
        yield
    except ElscanError:
        raise
    except Exception as error:  # GenTL and GenApi have no common base class.
        raise CameraError(
            f"The GenICam camera failed: {str(error) or type(error).__name__}"
        ) from None


def _producers(config: SourceConfig) -> list[Path]:
    if config.producer:
        if not config.producer.is_file():
            raise ConfigError(f"The GenTL producer {config.producer} does not exist.")
        return [config.producer]
    folders = filter(None, os.environ.get("GENICAM_GENTL64_PATH", "").split(os.pathsep))
    found = [path for folder in folders for path in sorted(Path(folder).glob("*.cti"))]
    if not found:
        raise ConfigError(
            "No GenTL producer was found; set source.producer to the vendor's .cti. A service "
            "does not see a login shell's GENICAM_GENTL64_PATH."
        )
    return found


def _pick(devices: list[Any], camera: int | str | None) -> int:
    serials = [str(device.serial_number) for device in devices]
    if isinstance(camera, int) and camera < len(serials):
        return camera
    if str(camera) in serials:
        return serials.index(str(camera))
    if camera is None and serials:
        return 0
    seen = f"those with serials {', '.join(serials)}" if serials else "none"
    which = "camera" if camera is None else f"camera {camera}"
    raise CameraError(f"The GenICam {which} was not found; the producer sees {seen}.")


def _grey(component: Any) -> tuple[np.ndarray, int]:
    form = _FORMAT.fullmatch(component.data_format)
    if not form:
        raise ConfigError(f"The pixel format {component.data_format} is not supported.")
    kind, full_scale = form["kind"], 2 ** int(form["bits"]) - 1
    channels = 1 if kind.startswith(("Mono", "Bayer")) else len(kind)
    height, width = component.height, component.width
    rows = component.data.reshape(height, -1)[:, : width * channels]
    if kind == "Mono":
        return rows.copy(), full_scale
    if channels == 1:
        return bin_bayer(rows, full_scale), full_scale
    colour = np.ascontiguousarray(rows.reshape(height, width, channels)[..., :3])
    code = cv2.COLOR_RGB2GRAY if kind.startswith("RGB") else cv2.COLOR_BGR2GRAY
    return cv2.cvtColor(colour, code), full_scale
