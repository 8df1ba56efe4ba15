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

from edge_app.capture.camera import Exposure, bin_bayer
from edge_app.capture.source import POLL_S, CameraError
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError, ElscanError

_DEEPEST_FIRST = ("Mono16", "Mono14", "Mono12", "Mono10", "Mono8")
_FORMAT = re.compile(r"(?P<kind>Mono|Bayer[RGB]{2}|RGBa?|BGRa?)(?P<bits>8|10|12|14|16)(p|Packed)?")
_FRAME_BUFFERS, _STRIP_BUFFERS = 4, 64
_CHECK_EVERY_S = 2.0
_GIGE_LAST_ID = 65_535


class GenicamCamera:
    def __init__(self, config: SourceConfig) -> None:
        try:
            from harvesters.core import Harvester
        except ImportError:
            raise ConfigError("GenICam cameras need: pip install 'elscan[genicam]'") from None
        logging.getLogger("harvesters").setLevel(logging.CRITICAL)
        self._last_id: int | None = None
        self._checked_at = time.monotonic()
        with contextlib.ExitStack() as stack, _as_camera_error():
            harvester = Harvester()
            stack.callback(harvester.reset)
            for producer in _producers(config):
                harvester.add_file(str(producer))
            harvester.update()
            self._acquirer = harvester.create(_pick(harvester.device_info_list, config.camera))
            stack.callback(self._acquirer.destroy)
            self._nodes = self._acquirer.remote_device.node_map
            self._configure(config)
            self._acquirer.num_buffers = _STRIP_BUFFERS if config.line_scan else _FRAME_BUFFERS
            self._acquirer.start()
            self._opened = stack.pop_all()
        waits = self._has("TriggerMode") and self._nodes.TriggerMode.value == "On"
        self.self_triggered: bool = waits or config.line_scan is not None

    def read(self) -> Exposure | None:
        with _as_camera_error():
            buffer = self._acquirer.try_fetch(timeout=POLL_S)
            if buffer is None:
                self.check()
                return None
            with buffer:
                pixels, full_scale = _grey(buffer.payload.components[0])
                frame_id = int(buffer.frame_id)
        last, self._last_id = self._last_id, frame_id
        return Exposure(pixels, full_scale, 0 if last is None else missing_between(last, frame_id))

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

    def _configure(self, config: SourceConfig) -> None:
        offered = self._nodes.PixelFormat.symbolics
        deepest = next((name for name in _DEEPEST_FIRST if name in offered), None)
        wanted: dict[str, Any] = {
            "PixelFormat": config.pixel_format or deepest,
            "Width": config.width_px,
            "Height": config.height_px,
        }
        if config.exposure_ms is not None:
            wanted["ExposureAuto"] = "Off" if self._has("ExposureAuto") else None
            name = "ExposureTimeAbs" if self._has("ExposureTimeAbs") else "ExposureTime"
            wanted[name] = config.exposure_ms * 1000
        if config.gain is not None:
            wanted["GainAuto"] = "Off" if self._has("GainAuto") else None
            wanted["Gain"] = config.gain
        for name, value in [*wanted.items(), *config.features.items()]:
            if value is not None:
                self._set(name, value)
        if not _FORMAT.fullmatch(self._nodes.PixelFormat.value):
            raise ConfigError(
                f"The pixel format {self._nodes.PixelFormat.value} is not supported; "
                f"set source.pixel_format to a Mono, Bayer or RGB one of {', '.join(offered)}."
            )

    def _has(self, name: str) -> bool:
        try:
            return getattr(self._nodes, name).value is not None
        except Exception:
            return False

    def _set(self, name: str, value: Any) -> None:
        if not self._has(name):
            raise ConfigError(f"The camera has no feature {name} that can be set now.")
        node = getattr(self._nodes, name)
        choices = getattr(node, "symbolics", ())
        if choices and isinstance(value, bool):
            value = "On" if value else "Off"  # YAML reads a bare On or Off as a boolean.
        try:
            if node.value != value:
                node.value = float(value) if isinstance(node.value, float) else value
        except Exception as error:
            cause = f"it offers {', '.join(choices)}" if choices else str(error).splitlines()[0]
            raise ConfigError(f"The camera refuses {name} = {value}: {cause}.") from None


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
        raise CameraError(f"The GenICam camera failed: {error or type(error).__name__}") from None


def _producers(config: SourceConfig) -> list[Path]:
    if config.producer:
        if not config.producer.is_file():
            raise ConfigError(f"The GenTL producer {config.producer} does not exist.")
        return [config.producer]
    folders = filter(None, os.environ.get("GENICAM_GENTL64_PATH", "").split(os.pathsep))
    found = [path for folder in folders for path in sorted(Path(folder).glob("*.cti"))]
    if not found:
        raise ConfigError("No GenTL producer was found; set source.producer to the vendor's .cti.")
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
