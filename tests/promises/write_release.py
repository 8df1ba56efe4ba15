"""Wrote `release-0.1/` by running commit 2d67f33 on drawn frames. Those files never change.

    git worktree add ../released 2d67f33
    PYTHONPATH=../released python tests/promises/write_release.py NEW_FOLDER

A survey remembers where its frames were, so the work is done in a folder of a plain name.
"""

import json
import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import cv2
import interface
import numpy as np
import yaml

import edge_app
from tests.support.browser import open_browser, open_page
from tests.support.cells import class_folders
from tests.support.chessboard import chessboard_views
from tests.support.frames import drawn_cell_box
from tests.support.mosquitto import Mosquitto, Subscriber, free_port, wait_until
from tests.support.station import station_process
from tests.support.surveys import grainy_module, save_still

WORK = Path("/tmp/elscan-0.1")
RELEASE = Path(edge_app.__file__).resolve().parents[1]
KEPT = ("bundle", "calibration", "card", "configs", "store", "survey", "labelled")


def run(package, *arguments):
    command = [sys.executable, "-c", f"from {package}.cli import main; main()"]
    done = subprocess.run([*command, *map(str, arguments)], check=True, stdout=subprocess.PIPE)
    return done.stdout.decode()


def save_json(name, content):
    Path(name).write_text(json.dumps(content, indent=1) + "\n")


def write_bundle():
    class_folders(WORK / "cells", 60)
    recipe = {
        "name": "tiny",
        "data": [{"type": "labelled", "path": "cells"}],
        "network": {"backbone": "small-cnn", "size_px": 32, "encoding": "grey"},
        "training": {"batch": 8, "phases": [{"epochs": 14, "learning_rate": 3e-3}]},
    }
    Path("recipe.yaml").write_text(yaml.safe_dump(recipe))
    run("trainer", "train", "recipe.yaml", "--out", "trained")
    Path("bundle").mkdir()
    for name in (
        "manifest.json",
        *json.loads(Path("trained/manifest.json").read_text())["checksums"],
    ):
        shutil.copy(f"trained/{name}", "bundle")


def write_card():
    """A sound module, one with a dead cell, one that is cut off, and a frame with no current."""
    broken = grainy_module(1)
    broken[drawn_cell_box(0, 1)] //= 10
    dark = np.full((192, 256), 8, np.uint8)
    for number, pixels in enumerate((grainy_module(0), broken, grainy_module(2)[:, :190], dark)):
        taken, at = f"2026:06:01 22:00:0{number}", (48.1 + number / 1000, 11.5)
        save_still(Path(f"card/{number}.jpg"), pixels, taken, at)


def write_calibrations():
    shading = np.tile(np.linspace(0.8, 1, 256), (192, 1))
    views = {"dark": [shading * 0 + 4], "flat": [shading * 200 + 4], "lens": chessboard_views()}
    Path("calibration").mkdir()
    for kind, pictures in views.items():
        Path(kind).mkdir()
        for number, picture in enumerate(pictures):
            cv2.imwrite(f"{kind}/{number}.png", picture.astype(np.uint8))
        run("edge_app", "calibrate", kind, kind, "--out", f"calibration/{kind}.npz")


def write_survey():
    run("edge_app", "survey", "card", "--out", "survey", "--config", "desk.yaml", "--workers", 1)
    with (
        open_browser() as browser,
        open_page(browser, (WORK / "survey/report.html").as_uri()) as page,
    ):
        page.evaluate("corrections.set(cellOf(modules[0], 1), 'defective')")
        page.evaluate("corrections.set(cellOf(modules[1], 0), 'sound')")
        with page.expect_download() as download:
            page.evaluate("corrections.save()")
        download.value.save_as("corrections.json")
    run("edge_app", "report", "survey", "--corrections", "corrections.json", "--out", "labelled")


def write_store():
    """Files that were sent, a pushed setting, and a commanded frame that is still unsent."""
    import genicam

    port = free_port()
    with Mosquitto(WORK) as broker, Subscriber(broker) as got:
        settings = {
            "device": {"id": "line-1"},
            "source": {"type": "folder", "path": "card", "settle_s": 0.05},
            "model": {"path": "bundle"},
            "mqtt": {"url": broker.url},
            "storage": {"path": "store"},
            "page": {"port": port},
            "remote": {"enabled": True, "trial_s": 0},
        }
        (config := WORK / "station.yaml").write_text(yaml.safe_dump(settings))
        pushed = {"device": {"id": "line-1"}, "mqtt": {"url": broker.url}}
        Path("push.yaml").write_text(yaml.safe_dump(pushed | {"grading": {"lowest_pass": "C"}}))
        with station_process(config) as process:
            got.wait_for(4)
            state = json.load(urllib.request.urlopen(f"http://127.0.0.1:{port}/state.json"))
            run("edge_app", "fleet", "push", "push.yaml")
            process.terminate()
            process.wait()
        Path("push.json").write_bytes(got.payloads("/config")[0])
        topics = {message.topic for message in got.messages}
        heard = {name: got.json(name) for name in ("result", "health", "config/state")}

        producer = str(Path(genicam.__file__).parent / "viky.cti")
        camera = {"source": {"type": "genicam", "producer": producer}, "remote": {}}
        trigger = {"trigger": {"type": "mqtt", "delay_ms": 3000, "max_wait_s": 60}}
        config.write_text(yaml.safe_dump(settings | camera | trigger))
        before = got.payloads("status").count(b"online")
        with station_process(config) as process:
            wait_until(lambda: got.payloads("status").count(b"online") > before)
            got.publish("elscan/line-1/command", '{"serial": "SN-0042"}')
            broker.stop()
            wait_until(lambda: "SN-0042" in Path("station.log").read_text())
            process.terminate()
            process.wait()
    Path("store/station.lock").unlink()
    keys = {name: sorted(interface.key_paths(content)) for name, content in heard.items()}
    return {"topics": sorted(topics), "state.json": sorted(interface.key_paths(state)), **keys}


def write_configs():
    shutil.copytree(RELEASE / "configs", "configs")
    shown = {
        path.name: list(yaml.safe_load_all(run("edge_app", "config", "show", path)))
        for path in sorted(Path("configs").glob("*.yaml"))
        if path.name != "grading.yaml"
    }
    Path("configs/shown.json").write_text(json.dumps(shown).replace(f"{WORK}/", ""))


def main(out):
    WORK.mkdir()
    os.chdir(WORK)
    Path("desk.yaml").write_text("{device: {id: desk}, model: {path: bundle}}")
    for write in (write_bundle, write_card, write_calibrations, write_survey, write_configs):
        write()
    names = {
        "flags": interface.flags(),
        "config": interface.config_keys(),
        "python": interface.python_names(),
    }
    save_json("interface.json", names | write_store())
    cells = sorted(Path("cells").rglob("*.png"))[::59]
    Path("card-cells").mkdir()
    for number, path in enumerate(cells):
        shutil.copy(path, f"card-cells/{number}.png")
    judged = run(
        "edge_app", "inspect", "card-cells", "--single-cell", "--json", "--config", "desk.yaml"
    )
    Path("cells.jsonl").write_text(judged)
    for name in (*KEPT, "card-cells"):
        shutil.copytree(name, out / name)
    for name in ("interface.json", "corrections.json", "push.json", "cells.jsonl"):
        shutil.copy(name, out)
    shutil.rmtree(WORK)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
