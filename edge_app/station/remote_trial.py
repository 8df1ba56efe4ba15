"""The checks that pushed settings must pass: before they start, and while they first run."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable
from pathlib import Path

from edge_app.config.pushed import Push, apply_push
from edge_app.config.schema import Config
from edge_app.errors import BundleError, ElscanError
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.self_test import self_test
from edge_app.sources.capture.sources import check_source
from edge_app.station.service import Station

MODELS = "models"
"""In the store's folder: the bundles that pushes have carried."""
STEP_S = 0.2
ERRORS_TO_FAIL = 3  # one or two may be the files' own fault
_STATES_OF_NOT_RUNNING = ("stuck", "disk_full", "source_down", "shared_id", "broker_down")


def vet(local: Config, push: Push, folder: Path, running: Config | None) -> Config:
    """The configuration that a push gives, or an ElscanError that says why it is refused.

    `running` is the configuration in force; None for a push that has passed its trial before.
    """
    config = pushed_config(local, push, folder)
    check_source(config)
    bundle = Bundle.load(config.model.path, config.model.profile)
    if push.bundle_sha256 not in (None, bundle.sha256):
        raise BundleError(
            f"The bundle {bundle.folder} is not the one that was pushed: its checksum differs. "
            "Copy the bundle to the device, then push again."
        )
    if running:
        Corrections.load(config.calibration)
        if push.bundle_sha256 or config.model != running.model:
            self_test(bundle)
    return config


def pushed_config(local: Config, push: Push, folder: Path) -> Config:
    """With the model that the push carried, wherever the device has put it."""
    config = apply_push(local, push, folder)
    if push.parcel and (path := bundle_at_hand(local, push, folder)):
        return config.model_copy(update={"model": config.model.model_copy(update={"path": path})})
    return config


def bundle_at_hand(local: Config, push: Push, folder: Path) -> Path | None:
    """Where the device has the pushed bundle already: at its path, or from an earlier push."""
    assert push.parcel
    carried = local.storage.path / MODELS / push.parcel.sha256
    for path in (apply_push(local, push, folder).model.path, carried):
        with contextlib.suppress(BundleError):
            if path and Bundle.load(path).sha256 == push.bundle_sha256:
                return path
    return None


def run_trial(station: Station, stop: threading.Event) -> None:
    """Raise unless the station connects, captures, and runs for the trial's length.

    Once `stop` is set it returns early, and the trial has then proved nothing.
    """
    remote = station.config.remote
    deadline = time.monotonic() + remote.timeout_s

    def wait_for(reached: Callable[[float], bool], failure: str) -> None:
        while not stop.is_set() and not reached(STEP_S):
            _check_running(station)
            if time.monotonic() > deadline:
                raise ElscanError(station.problem or failure)

    def is_well(step_s: float) -> bool:
        problems = station.health.problems()
        unwell = any(state in problems for state in _STATES_OF_NOT_RUNNING)
        return not unwell or stop.wait(step_s)

    wait_for(station.wait_connected, "It did not reconnect to the broker.")
    wait_for(station.wait_capturing, "Its source did not open.")
    trial_ends = time.monotonic() + remote.trial_s
    while not stop.wait(STEP_S) and time.monotonic() < trial_ends:
        _check_running(station)
    _check_running(station)
    deadline = time.monotonic() + remote.timeout_s
    wait_for(is_well, "It did not keep running.")


def _check_running(station: Station) -> None:
    if station.failure:
        raise station.failure
    counts = station.counts
    if counts["error"] >= ERRORS_TO_FAIL and counts["error"] == sum(counts.values()):
        reason = station.store.newest(1)[0].record.reason
        raise ElscanError(f"Every frame ended in an error: {reason}")
