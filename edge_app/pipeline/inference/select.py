"""Opens the backend that was asked for, or the best one that works here."""

from __future__ import annotations

import logging
from pathlib import Path

from edge_app.config.inspection import ModelConfig
from edge_app.errors import BackendError
from edge_app.pipeline.inference.backend import Backend
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cpu import CpuBackend

log = logging.getLogger(__name__)

SYSTEM_ROOT = Path("/")
# A USB Coral changes its ids once its firmware is loaded.
CORAL_USB_IDS = {("1a6e", "089a"), ("18d1", "9302")}


def open_backend(config: ModelConfig, bundle: Bundle) -> Backend:
    """A backend asked for by name works or raises BackendError; only `auto` falls back."""
    if config.backend == "auto":
        return _choose(config, bundle)
    if config.backend in ("coral", "jetson"):
        return _open_accelerator(config.backend, config, bundle)
    return CpuBackend()


def accelerators_present() -> list[str]:
    """Judged by a few system files, so that a machine with none loads no library for it."""
    present = {"jetson": _is_jetson(), "coral": _has_coral()}
    return [name for name, found in present.items() if found]


def _choose(config: ModelConfig, bundle: Bundle) -> Backend:
    failures = []
    for name in accelerators_present():
        try:
            backend = _open_accelerator(name, config, bundle)
        except BackendError as error:
            failures.append(f"A {name.title()} is present but unused. {error}")
            log.warning("%s", failures[-1])
        else:
            backend.note = " ".join([f"A {name.title()} was found.", backend.note, *failures])
            return backend
    why = " ".join(failures) or "No Coral or Jetson was found."
    return CpuBackend(f"The networks run on the processor. {why}")


def _open_accelerator(name: str, config: ModelConfig, bundle: Bundle) -> Backend:
    backend: Backend
    if name == "coral":
        from edge_app.pipeline.inference.coral import CoralBackend

        backend = CoralBackend(bundle, config.coral_device)
    else:
        from edge_app.pipeline.inference.jetson import JetsonBackend

        backend = JetsonBackend(config.cache)
    # Loaded now, and kept by the backend, so that a failure cannot wait for the first frame.
    for spec in filter(None, (*bundle.classifiers, bundle.manifest.screener)):
        backend.load(bundle, spec)
    if bundle.manifest.segmenter and config.segment != "none":
        backend.load(bundle, bundle.manifest.segmenter)
    return backend


def _is_jetson() -> bool:
    if (SYSTEM_ROOT / "etc/nv_tegra_release").exists():
        return True
    return "nvidia,tegra" in _text(SYSTEM_ROOT / "proc/device-tree/compatible")


def _has_coral() -> bool:
    if any((SYSTEM_ROOT / "sys/class/apex").glob("apex_*")):
        return True
    return any(
        (_text(device / "idVendor"), _text(device / "idProduct")) in CORAL_USB_IDS
        for device in (SYSTEM_ROOT / "sys/bus/usb/devices").glob("*")
    )


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
