"""Stations for tests, in this process or in their own."""

import http.client
import json
import os
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import yaml

from edge_app.config.load import load_config
from edge_app.config.schema import Config
from edge_app.results.store.database import Store
from edge_app.results.store.pictures import module_pictures
from edge_app.station.screen.server import Server
from edge_app.station.store_desk import StoreDesk
from tests.support.frames import drawn_module
from tests.support.inspections import made_inspection, square_grid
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
        # Under a limit on file sizes, Python would leave cut bytecode for all later imports.
        environment |= {"PYTHONDONTWRITEBYTECODE": "1"}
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


def stored_module(store, serial="S1", findings=None, masks=None, modules=1, setup=None, **fields):
    """Adds a drawn 2x3 module with chosen findings, and its pictures. Returns its record."""
    inspection = made_inspection(findings=findings, masks=masks, modules=modules)
    quads = [
        tuple(map(tuple, quad))
        for quad in square_grid(2, 3).cell_corners.reshape(-1, 4, 2).astype(int).tolist()
    ]
    placed = tuple(
        replace(
            one, cells=tuple(replace(c, corners=q) for c, q in zip(one.cells, quads, strict=True))
        )
        for one in inspection.record.modules
    )
    record = replace(inspection.record, serial=serial, modules=placed, **fields)
    store.add(record, pictures=module_pictures(inspection), setup=setup)
    return record


def ask(station, path, body=None, **headers):
    """(status, content) of a request to the station's page. With a body, it is a POST."""
    if isinstance(body, dict):
        body = json.dumps(body).encode()
    given = {name.replace("_", "-"): value for name, value in headers.items()}
    url = station if isinstance(station, str) else station.page_url
    with closing(
        http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)
    ) as connection:
        method = "GET" if body is None else "POST"
        connection.request(method, path, body, {"Content-Type": "application/json"} | given)
        answer = connection.getresponse()
        is_json = answer.headers.get_content_type() == "application/json"
        return answer.status, json.load(answer) if is_json else answer.read()


@contextmanager
def served(store, *options, lot=None, process=False):
    """The address of `elscan serve`; as a process it is ended as a user would end it."""
    if not process:
        config = Config(page={"port": 0, "lot": lot})
        with Store(store, "review") as opened, Server(config.page, StoreDesk(opened, config)) as on:
            yield on.url
        return
    command = [sys.executable, "-m", "edge_app", "serve", store, "--port", "0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as running:
        try:
            yield running.stdout.readline().strip()
        finally:
            running.terminate()
    assert running.returncode == 0
