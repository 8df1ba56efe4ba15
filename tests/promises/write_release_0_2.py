"""Wrote `release-0.2/` by running commit 720362a on drawn frames. Those files never change.

    git worktree add ../released 720362a
    PYTHONPATH=../released python tests/promises/write_release_0_2.py NEW_FOLDER

What both releases store is written by the steps in `write_release.py`.
"""

import math
import os
import shutil
import sys
from pathlib import Path

import cv2
import interface
import numpy as np
import write_release as first
import yaml
from safetensors.numpy import save_file
from write_release import run, save_json

from tests.support.cells import class_folders, drawn_cell, mask_folders, save
from tests.support.frames import drawn_cell_box
from tests.support.mosquitto import Mosquitto, Subscriber, free_port, wait_until
from tests.support.station import ask, station_process
from tests.support.surveys import grainy_module, save_still

WORK = first.WORK = Path("/tmp/elscan-0.2")
KEPT = (
    *first.KEPT,
    *("card-cells", "flight", "flight-survey", "before", "after", "inspected", "masks"),
    *("comparison", "store-report", "store-labels"),
)
KEPT_FILES = (
    *("interface.json", "corrections.json", "push.json", "plan.csv", "history.json"),
    *("cells.jsonl", "cells-forest.jsonl", "inspected.jsonl", "compared.jsonl"),
)
METRES_PER_DEGREE = 111_320


def write_bundle():
    """Only the decoder is trained, on a pruned encoder, so that the files compress well."""
    from trainer.networks.published import imagenet_tensors

    tensors, layers = {}, {}
    for name, values in imagenet_tensors("efficientnet-lite0").items():
        if values.ndim == 4 and values.size > 9000:
            least = np.quantile(np.abs(values), 0.9, axis=(1, 2, 3), keepdims=True)
            values = np.where(np.abs(values) >= least, values, 0)
        # Safetensors sorts by name, and the loader goes by order.
        number = layers.setdefault(name.rpartition(".")[0], len(layers))
        if not name.startswith("_fc"):
            tensors[f"{number:03}{name}"] = np.ascontiguousarray(values, np.float32)
    Path("start").mkdir()
    save_file(tensors, "start/model.safetensors")
    class_folders(WORK / "cells", 60)
    mask_folders(WORK / "masked")
    phase = {"epochs": 1, "learning_rate": 2e-3, "trains": "head"}
    recipe = {
        "name": "tiny",
        "data": [{"type": "labelled", "path": "cells"}, {"type": "masks", "path": "masked"}],
        "detector": {"size_px": 64, "weights_file": "start"},
        "training": {"steps_per_epoch": 200, "batch": 8, "phases": [phase]},
    }
    Path("recipe.yaml").write_text(yaml.safe_dump(recipe))
    run("trainer", "train", "recipe.yaml", "--out", "trained")
    shutil.copytree("trained", "bundle", ignore=shutil.ignore_patterns("checkpoints"))


def write_cells():
    """Cells whose damage fades, so that some probabilities lie between 0 and 1."""
    sound, cracked = (drawn_cell(900, damaged)[0] for damaged in (False, True))
    for number, share in enumerate((0, 0.1, 0.2, 0.3, 0.5, 1)):
        save(Path(f"card-cells/{number}.png"), cv2.addWeighted(sound, 1 - share, cracked, share, 0))
    judge = ("edge_app", "inspect", "card-cells", "--single-cell", "--json")
    for name, backend in (("cells", "cpu"), ("cells-forest", "forest")):
        judged = run(*judge, "--config", "desk.yaml", "--backend", backend)
        Path(f"{name}.jsonl").write_text(judged)


def write_flight():
    """A row of four modules, 2 m apart, the third with a dead cell, in overlapping stills."""
    modules = [grainy_module(seed) for seed in range(10, 14)]
    modules[2][drawn_cell_box(1, 2)] //= 10
    row = np.pad(np.hstack(modules), ((48, 48), (128, 128)), constant_values=8)
    px_per_m, width_px, latitude = 128, 512, 48.1

    def at(x_px):
        return latitude, 11.5 + x_px / px_per_m / METRES_PER_DEGREE / math.cos(
            math.radians(latitude)
        )

    camera = {"RelativeAltitude": 4.0, "GimbalYawDegree": 0.0, "GimbalPitchDegree": -90.0}
    for number, left in enumerate(range(0, row.shape[1] - width_px + 1, 128)):
        pixels, taken = row[:, left : left + width_px], f"2026:06:01 23:00:0{number}"
        place = at(left + width_px / 2)
        save_still(Path(f"flight/DJI_{number}.jpg"), pixels, taken, place, 35, camera)
    plan = ["A-{},{:.7f},{:.7f},1,{}".format(n, *at(256 * n), n) for n in range(1, 5)]
    Path("plan.csv").write_text("\n".join(["label,latitude,longitude,row,position", *plan, ""]))
    options = ("--plan", "plan.csv", "--config", "desk.yaml", "--workers", 1)
    run("edge_app", "survey", "flight", "--out", "flight-survey", *options)


def write_comparison():
    """M1 loses a cell between two visits, M2 stays as it was, and M3 is not seen again."""
    for number in (1, 2, 3):
        save(Path(f"before/M{number}_a.png"), pixels := grainy_module(20 + number))
        if number == 1:
            pixels[drawn_cell_box(1, 0)] //= 10
        if number < 3:
            noise = np.random.default_rng(number).normal(0, 1, pixels.shape)
            save(Path(f"after/M{number}_b.png"), (pixels + noise).clip(0, 255).astype(np.uint8))
    options = ("--serial-pattern", "^([^_]+)_", "--json", "--config", "desk.yaml")
    inspected = run(
        "edge_app", "inspect", "after", "--out", "inspected", "--masks", "masks", *options
    )
    Path("inspected.jsonl").write_text(inspected)
    compared = run("edge_app", "compare", "before", "after", "--out", "comparison", *options)
    Path("compared.jsonl").write_text(compared)


def write_store():
    """Sent files, serials, each kind of overruling, and then a record and an overruling unsent."""
    url = f"http://127.0.0.1:{(port := free_port())}"
    shutil.copytree("card", "incoming")

    def upload(path, serial):
        query = f"/pictures?name={Path(path).name}&serial={serial}"
        kind = "application/octet-stream"
        return ask(url, query, Path(path).read_bytes(), Content_Type=kind)[1]

    def overrule(record, **ruling):
        status, answer = ask(url, f"/records/{record['id']}/overrulings", {"by": "QA"} | ruling)
        assert status == 200, answer
        return answer

    with Mosquitto(WORK) as broker, Subscriber(broker) as got:
        pushed = {"device": {"id": "line-1"}, "mqtt": {"url": broker.url}}
        settings = pushed | {
            "source": {"type": "folder", "path": "incoming", "settle_s": 0.05},
            "model": {"path": "bundle"},
            "storage": {"path": "store"},
            "page": {"port": port},
            "remote": {"enabled": True, "trial_s": 0},
        }
        (config := WORK / "station.yaml").write_text(yaml.safe_dump(settings))
        Path("push.yaml").write_text(yaml.safe_dump(pushed | {"grading": {"lowest_pass": "C"}}))
        with station_process(config) as process:
            sound, broken, *_ = got.wait_for(4)
            earlier = upload("before/M1_a.png", "M1")
            overrule(broken, row=1, col=2, verdict="sound", note="Tape")
            overrule(broken, serial="M7")
            overrule(sound, row=2, col=1, verdict="defective")
            overrule(sound, row=2, col=1, verdict="sound", note="A slip")
            overrule(sound, row=1, col=3, verdict="defective")
            overrule(sound, serial="M8")
            answers = {"POST overrulings": overrule(earlier, verdict="fail", note="Bent frame")}
            answers["POST pictures"] = earlier
            got.wait_for(7, "/overruling")
            got.publish("elscan/line-1/command", '{"command": "serial", "serial": "M9", "lot": 4}')
            got.wait_for(1, "command/reply")
            answers["POST serial"] = ask(url, "/serial", {"serial": None})[1]
            answers |= {name: ask(url, f"/{name}")[1] for name in ("state.json", "healthz")}
            metrics = ask(url, "/metrics")[1].decode()
            run("edge_app", "fleet", "push", "push.yaml")
            process.terminate()
            process.wait()
        Path("push.json").write_bytes(got.payloads("/config")[0])
        topics = {message.topic for message in got.messages}
        names = ("result", "health", "config/state", "overruling", "command/reply")
        answers |= {name: got.json(name) for name in names}
        before = got.payloads("status").count(b"online")
        with station_process(config) as process:
            wait_until(lambda: got.payloads("status").count(b"online") > before)
            broker.stop()
            overrule(upload("after/M1_b.png", "M1"), verdict="retake", note="Loose cable")
            history = {one: ask(url, f"/history?serial={one}")[1] for one in ("M1", "M7", "M8")}
            process.terminate()
            process.wait()
    Path("store/station.lock").unlink()
    save_json("history.json", history)
    run("edge_app", "report", "store", "--out", "store-report")
    run("edge_app", "report", "store", "--labels", "--out", "store-labels")
    answers["history"] = history["M1"]
    keys = {name: sorted(interface.key_paths(content)) for name, content in answers.items()}
    return {"topics": sorted(topics), "metrics": sorted(interface.metric_names(metrics)), **keys}


def write_interface():
    names = {
        "flags": interface.flags(),
        "config": interface.config_keys(),
        "python": interface.python_names(),
    }
    save_json("interface.json", names | write_store())


def main(out):
    WORK.mkdir()
    os.chdir(WORK)
    Path("desk.yaml").write_text("{device: {id: desk}, model: {path: bundle}}")
    for write in (
        *(write_bundle, write_cells, first.write_card, first.write_calibrations),
        *(first.write_survey, first.write_configs, write_flight, write_comparison, write_interface),
    ):
        write()
    keep(out)
    shutil.rmtree(WORK)


def keep(out):
    """Large files that elscan never reads again are only listed."""
    pictures = ("*-compared.png", "*-defects.png", "*-false-colour.png", "M2_b-overlay.png")
    large = shutil.ignore_patterns("*.pdf", *pictures)
    for name in KEPT:
        shutil.copytree(name, out / name, ignore=large)
    shutil.rmtree(out / "store-report/report_files")
    for name in (
        "store-report/report.html",
        "store/records.sqlite-shm",
        "store/records.sqlite-wal",
    ):
        assert not name.endswith("wal") or (out / name).stat().st_size == 0
        (out / name).unlink()
    written = ("inspected", "masks", "comparison", "flight-survey", "store-report")
    names = {name: sorted(path.name for path in Path(name).iterdir()) for name in written}
    save_json(out / "written.json", names)
    for name in KEPT_FILES:
        shutil.copy(name, out)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
