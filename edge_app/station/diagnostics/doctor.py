"""Checks what a station needs from its device, and says how to mend what is wrong."""

from __future__ import annotations

import ctypes
import difflib
import fcntl
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from edge_app.config.explain import hide_secrets
from edge_app.config.load import load_config
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.results.store.sqlite_file import MB, NOT_ON_A_SHARE, network_file_system
from edge_app.station.remote_memory import RemoteMemory
from edge_app.station.remote_trial import pushed_config

EARLIEST_TIME = 1_767_225_600  # 2026-01-01; this program did not exist before
_CLOCK_UNSYNCHRONISED = 5  # TIME_ERROR of adjtimex(2)
_TIMEX_BYTES = 512

Result = Literal["ok", "warning", "failed", "skipped"]

_CAMERA_MENDS = {
    "picamera2": "Check the ribbon cable with `rpicam-hello --list-cameras`.",
    "v4l2": "List cameras with `v4l2-ctl --list-devices`; the user must be in the group video.",
    "gstreamer": "Try the pipeline with gst-launch-1.0, and use the system's OpenCV, not pip's.",
    "genicam": "Check the cable, the camera's address, and source.producer.",
    "video": "Check source.path or source.url, and that a player can open it.",
    "folder": "Create the folder, and let the station's user read it.",
}


@dataclass(frozen=True)
class Diagnosis:
    result: Result
    detail: str
    mend: str | None = None


def examine(
    path: Path | None, device: str | None, only: Collection[str] = ()
) -> Iterator[tuple[str, Diagnosis]]:
    """Each check's name and finding. A configuration that cannot be read raises ConfigError."""
    config, finding = settings_in_force(path, device)
    if not only or "config" in only:
        yield "config", finding
    for name, (check, mend) in CHECKS.items():
        if only and name not in only:
            continue
        try:
            yield name, check(config)
        except (ElscanError, OSError) as error:
            hint = _CAMERA_MENDS.get(config.source.type or "") if name == "camera" else mend
            yield name, Diagnosis("failed", hide_secrets(str(error)), hint)


def settings_in_force(path: Path | None, device: str | None) -> tuple[Config, Diagnosis]:
    config = load_config(path, device)
    if path is None:
        return config, Diagnosis("skipped", "None was given; pass a station's with --config FILE.")
    if config.source.type:
        from edge_app.sources.capture.sources import check_source

        check_source(config)
    detail = f"{path}, as the device {config.device.id}"
    good = RemoteMemory.load(config.storage.path).good if config.remote.enabled else None
    if good is None:
        return config, Diagnosis("ok", f"{detail}.")
    try:
        pushed = pushed_config(config, good, path.absolute().parent)
    except ElscanError as error:
        detail = f"{detail}. The pushed settings no longer fit it: {error}"
        return config, Diagnosis("warning", detail, "Run `elscan fleet push` again.")
    return pushed, Diagnosis("ok", f"{detail}, with the pushed settings {good.revision}.")


def _camera(config: Config) -> Diagnosis:
    from edge_app.sources.capture.sources import probe_source

    if config.source.type is None:
        return Diagnosis("skipped", "No source is configured.")
    if config.source.path is None and station_is_running(config.storage.path):
        mend = "To try it from here, first run `sudo systemctl stop elscan`."
        return Diagnosis("skipped", "The running station holds the camera.", mend)
    found = probe_source(config)
    if config.source.type == "folder" and config.source.path:
        return _watched_folder(config.source.path, config.source.delete_after, found)
    return Diagnosis("ok", f"Found {found}.")


def _watched_folder(folder: Path, deletes: bool, found: str) -> Diagnosis:
    from edge_app.sources.capture.files import scan_images

    exists = folder.is_dir()
    if exists and deletes and not os.access(folder, os.W_OK):
        mend = "Let the station's user write there, or leave source.delete_after out."
        return Diagnosis("failed", f"Files in {folder} cannot be deleted.", mend)
    # A station that has run once has made the mistyped folder, which then stays empty.
    if not (exists and any(scan_images(folder))):
        for other in _named_alike(folder):
            if not exists or any(scan_images(other)):
                detail = f"The folder {folder} {'is empty' if exists else 'does not exist'}."
                mend = f"Did you mean {other}? Check source.path."
                return Diagnosis("warning" if exists else "failed", detail, mend)
    if not exists:
        mend = "Check source.path. If it is right, the station will create the folder."
        return Diagnosis("warning", f"The folder {folder} does not exist.", mend)
    return Diagnosis("ok", f"Found {found}.")


def _named_alike(folder: Path) -> list[Path]:
    """Sibling folders of which this name may be a mistyping; the similarity is a judgement."""
    try:
        others = {path.name: path for path in folder.parent.iterdir() if path.is_dir()}
    except OSError:
        return []
    others.pop(folder.name, None)

    def is_alike(name: str) -> bool:
        # line-1 and line-2 are two folders on purpose.
        if name.rstrip("0123456789") == folder.name.rstrip("0123456789"):
            return False
        return difflib.SequenceMatcher(None, name.lower(), folder.name.lower()).ratio() >= 0.75

    return [path for name, path in sorted(others.items()) if is_alike(name)]


def station_is_running(store: Path) -> bool:
    try:
        with (store / "station.lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _model(config: Config) -> Diagnosis:
    from edge_app.pipeline.grading.caveats import rules_not_measured
    from edge_app.pipeline.imaging.calibration import Corrections
    from edge_app.pipeline.inference.bundle import Bundle, drawn_kinds
    from edge_app.pipeline.inference.self_test import self_test

    bundle = Bundle.load(config.model.path, config.model.profile)
    self_test(bundle)
    Corrections.load(config.calibration)
    if gaps := rules_not_measured(config.grading, drawn_kinds(config.model, bundle.manifest)):
        return Diagnosis(
            "warning", " ".join(gaps), "Lift the limit with null, or use another model."
        )
    return Diagnosis("ok", f"{bundle.name} ({bundle.sha256[:12]}) passes checksums and self-test.")


def _backend(config: Config) -> Diagnosis:
    from edge_app.errors import BundleError
    from edge_app.pipeline.inference.bundle import Bundle
    from edge_app.pipeline.inference.select import accelerators_present, open_backend
    from edge_app.pipeline.inference.self_test import compare_with_processor

    if config.model.backend == "forest":
        return Diagnosis("ok", "The forest judges alone, as asked.")
    try:
        bundle = Bundle.load(config.model.path, config.model.profile)
    except BundleError:
        return Diagnosis("skipped", "There is no sound model to try it with.")
    backend = open_backend(config.model, bundle)
    if backend.name != "cpu":
        gap = compare_with_processor(bundle, backend)
        return Diagnosis("ok", f"{backend.note} It is within {gap:.2f} of the processor's answers.")
    backend.load(bundle, bundle.classifier)
    if config.model.backend == "auto" and accelerators_present():
        return Diagnosis(
            "warning", backend.note, "Mend the accelerator, or set model.backend to cpu."
        )
    return Diagnosis("ok", backend.note)


def _broker(config: Config) -> Diagnosis:
    from edge_app.station.mqtt.connection import Connection

    if config.mqtt.address is None:
        return Diagnosis("skipped", "None is configured, so records stay on the device.")
    if config.mqtt.embedded and not station_is_running(config.storage.path):
        from edge_app.station.mqtt.broker import EmbeddedBroker

        address = config.mqtt.address
        with EmbeddedBroker(
            address.host, address.port, address.username, config.mqtt.read_password()
        ):
            return Diagnosis("ok", f"The embedded broker can listen at {address}.")
    # Without the device's id, which would throw a running station off the broker.
    with Connection(config.mqtt) as connection:
        connection.require()
        detail = f"Logged in at {connection.address} with MQTT {connection.protocol}"
    return Diagnosis("ok", f"{detail}{' over TLS' if connection.address.tls else ''}.")


def _clock(_config: Config) -> Diagnosis:
    now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(time.time()))
    mend = "Run `sudo timedatectl set-ntp true`. Without a network, fit a clock with a battery."
    if time.time() < EARLIEST_TIME:
        return Diagnosis("failed", f"It says {now}, so records are misdated and TLS fails.", mend)
    if not clock_is_synchronised():
        return Diagnosis("warning", f"It says {now}, but no time server is known to keep it.", mend)
    return Diagnosis("ok", f"{now}, kept by a time server.")


def clock_is_synchronised() -> bool:
    """Asks the kernel, so any time daemon counts. A zeroed struct makes adjtimex only read."""
    if sys.platform != "linux":
        return False
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    return state not in (-1, _CLOCK_UNSYNCHRONISED)


def _disk(config: Config) -> Diagnosis:
    storage = config.storage
    wanted = Path(os.path.realpath(storage.path))
    folder = next(path for path in (wanted, *wanted.parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"elscan")
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        raise ElscanError(f"{folder} cannot be written: {error.strerror}.") from None
    free_mb = shutil.disk_usage(folder).free / MB
    detail = f"{free_mb:,.0f} MB are free for {storage.path}"
    mend = "Free some space, or lower storage.pictures_mb."
    if free_mb < storage.min_free_mb:
        return Diagnosis(
            "failed", f"{detail}; intake stops under {storage.min_free_mb:,.0f} MB.", mend
        )
    if kind := network_file_system(wanted):
        return Diagnosis(
            "warning", f"{storage.path} is on a network share ({kind}).", NOT_ON_A_SHARE
        )
    if free_mb < 2 * storage.min_free_mb:
        return Diagnosis("warning", f"{detail}, which is near storage.min_free_mb.", mend)
    if not wanted.exists():
        for other in _named_alike(wanted):
            if (other / "station.lock").exists():
                detail = f"{storage.path} does not exist, but {other} holds a station's store."
                return Diagnosis("warning", detail, "Check storage.path.")
    return Diagnosis("ok", f"{detail}.")


CHECKS: dict[str, tuple[Callable[[Config], Diagnosis], str | None]] = {
    "camera": (_camera, None),
    "model": (_model, "Check the paths under model and calibration, or install elscan again."),
    "backend": (_backend, "Mend that, or set model.backend to cpu meanwhile."),
    "broker": (_broker, "Check the mqtt section and the network. Records wait in the store."),
    "clock": (_clock, None),
    "disk": (_disk, "Give the station's user the folder, or change storage.path."),
}
