"""Stations for tests, in this process or in their own."""

import os
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import cv2
import yaml

from edge_app.config.load import load_config
from tests.support.frames import drawn_module
from tests.support.mosquitto import PATIENCE_S, wait_until


def write_config(folder, **sections):
    """A station that watches `incoming`. A section with a `type` replaces its default."""
    settings = {
        "device": {"id": "line-1"},
        "source": {"type": "folder", "path": "incoming", "settle_s": 0.05},
        "module": {"single_cell": True},
        "model": {"backend": "cpu", "threads": 1, "segment": "none"},
        "storage": {"path": "state", "min_free_mb": 1},
        "page": {"enabled": False},
    }
    for name, section in sections.items():
        settings[name] = section if "type" in section else settings.get(name, {}) | section
    (folder / "incoming").mkdir(parents=True, exist_ok=True)
    path = folder / "station.yaml"
    path.write_text(yaml.safe_dump(settings))
    return path


def station_config(folder, **sections):
    return load_config(write_config(folder, **sections))


def png(seed=0, rows=1, cols=1):
    """A drawn module; or, by default, one cell without a margin."""
    pixels = drawn_module(rows, cols, seed=seed)
    cropped = pixels[32:-32, 32:-32] if rows == cols == 1 else pixels
    return cv2.imencode(".png", cropped)[1].tobytes()


@contextmanager
def station_process(config_path, **environment):
    """`elscan run`, logging to station.log beside its configuration."""
    with (config_path.parent / "station.log").open("a") as log:
        command = [sys.executable, "-m", "edge_app", "run", "--config", config_path]
        process = subprocess.Popen(command, stderr=log, env=os.environ | environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait(PATIENCE_S)


def next_shot(shots):
    return wait_until(lambda: next(shots), "a shot")


@contextmanager
def collecting(source):
    """Run a source on a thread; the list fills with its shots."""
    got = []

    def collect():
        with closing(source.shots()) as shots:
            for shot in filter(None, shots):
                got.append(shot)

    thread = threading.Thread(target=collect)
    thread.start()
    try:
        yield got
    finally:
        source.stop.set()
        thread.join(PATIENCE_S)


def viky_camera():
    """A source: the simulated camera in the `genicam` wheel."""
    import genicam

    return {"type": "genicam", "producer": str(Path(genicam.__file__).parent / "viky.cti")}
