"""Chooses the source that a configuration names. A camera's library is imported only then."""

from __future__ import annotations

import contextlib
import os
import threading
from urllib.parse import urlsplit

from edge_app.config.schema import Config
from edge_app.config.source import SourceConfig
from edge_app.errors import ConfigError
from edge_app.sources.capture.camera import Camera, patience_s, wait_for_exposure
from edge_app.sources.capture.files import scan_images
from edge_app.sources.capture.folder import FolderSource
from edge_app.sources.capture.live import LiveSource
from edge_app.sources.capture.progress import Ledger
from edge_app.sources.capture.source import CameraError, Source
from edge_app.sources.capture.video import VideoSource
from edge_app.sources.capture.video_file import VideoFile


def check_source(config: Config) -> None:
    """Refuse a source that does not fit the trigger or the outputs."""
    source, trigger = config.source, config.trigger.type
    if source.type is None:
        raise ConfigError(
            "A station needs a source, such as source: {type: folder, path: incoming}."
        )
    if source.line_scan and (trigger != "continuous" or config.output.current_pin is not None):
        raise ConfigError(
            "Line scan finds modules itself; leave out trigger and output.current_pin."
        )
    if source.type == "folder" and trigger != "continuous":
        raise ConfigError(
            f"A watched folder takes files as they come, so has no {trigger} trigger."
        )
    if source.path and trigger in ("gpio", "mqtt"):
        raise ConfigError(f"A video file has no {trigger} trigger; only a camera or stream has.")
    if source.path and config.output.current_pin is not None:
        raise ConfigError("output.current_pin needs a camera; files are already exposed.")
    if trigger == "mqtt" and not (config.mqtt.address or config.page.enabled):
        raise ConfigError("A trigger of type mqtt needs a broker in mqtt.url, or the page.")


def open_source(config: Config, ledger: Ledger, stop: threading.Event) -> Source:
    source = config.source
    if source.type == "folder":
        return FolderSource(source, ledger, stop, config.storage.path)
    if source.path:
        interval_s = config.trigger.interval_s if config.trigger.type == "interval" else None
        return VideoSource(source.path, interval_s, ledger, stop)
    return LiveSource(config, camera_name(source), lambda: open_camera(source), stop)


def open_camera(config: SourceConfig) -> Camera:
    if config.type == "picamera2":
        from edge_app.sources.capture.picamera import PiCamera

        return PiCamera(config)
    if config.type == "genicam":
        from edge_app.sources.capture.genicam import GenicamCamera

        return GenicamCamera(config)
    from edge_app.sources.capture.opencv import OpenCvCamera

    return OpenCvCamera(config)


def camera_name(config: SourceConfig) -> str:
    """A record's source. Logins, paths and pipelines may hold secrets, so they are left out."""
    if config.url:
        with contextlib.suppress(ValueError):
            scheme = urlsplit(config.url).scheme
            host = config.url.split("://", 1)[-1].rpartition("@")[2].partition("/")[0]
            return f"{scheme}://{host.partition('?')[0]}"
    if config.type in ("video", "gstreamer"):
        return config.type
    return f"{config.type}:{config.camera or 0}"


def probe_source(config: Config) -> str:
    """Say what the source gives just now, or raise an ElscanError that names the cause."""
    check_source(config)
    source = config.source
    if source.type == "folder" and source.path:
        try:
            os.scandir(source.path).close()
        except OSError as error:
            if isinstance(error, FileNotFoundError) and os.access(source.path.parent, os.W_OK):
                return f"the folder {source.path}, which the station will create"
            raise CameraError(
                f"The folder {source.path} cannot be read: {error.strerror}."
            ) from None
        return f"the folder {source.path}, with {sum(1 for _ in scan_images(source.path))} pictures"
    if source.path:
        with VideoFile(source.path) as video:
            return f"the video {source.path}, with {video.frame_count} frames"
    with contextlib.closing(open_camera(source)) as camera:
        if camera.self_triggered:
            return f"{camera_name(source)}, which waits for its own trigger"
        exposure = wait_for_exposure(camera.read, patience_s(source.exposure_ms))
    height, width = exposure.pixels.shape
    level = f"brightest pixel {exposure.pixels.max()} of {exposure.full_scale}"
    return f"{camera_name(source)}, {width}x{height} pixels, {level}"
