import json
import os
import socket
import subprocess
import sys

import cv2
import numpy as np
import pytest
import tifffile

from edge_app.cli import inspect_files
from edge_app.demo.simulation.scenes import module_frame
from edge_app.pipeline.inspector import Inspector
from tests.support.command import elscan
from tests.support.frames import drawn_module
from tests.support.mosquitto import Mosquitto, Subscriber
from tests.support.picture_forms import LOSSLESS, saved, words

SCENE = drawn_module()


@pytest.fixture
def frame(tmp_path):
    (tmp_path / "in").mkdir()
    return saved(tmp_path / "in", "grey.png", SCENE)


def cells(record):
    return [cell for module in record["modules"] for cell in module["cells"]]


def test_records_come_in_order_alone_on_standard_output(tmp_path, frame):
    (tmp_path / "empty.jpg").touch()
    tifffile.imwrite(tmp_path / "stack.tif", np.stack([SCENE, SCENE * 0]))
    odd_name = os.fsdecode(b"caf\xe9.png")
    (tmp_path / odd_name).write_bytes(frame.read_bytes())
    before = sorted(tmp_path.rglob("*"))
    paths = ["stack.tif", "empty.jpg", "missing.png", odd_name, "in"]
    command = [sys.executable, "-m", "edge_app", "inspect", "--json", *paths]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(record["source"], record["status"]) for record in records] == [
        ("stack.tif#1", "ok"),
        ("stack.tif#2", "rejected"),
        ("empty.jpg", "error"),
        ("missing.png", "error"),
        (odd_name, "ok"),
        ("in/grey.png", "ok"),
    ]
    assert records[2]["reason"] == "The file is empty."
    assert done.returncode == 1
    assert sorted(tmp_path.rglob("*")) == before


def test_a_rejected_frame_is_no_failure_of_the_command(tmp_path, frame):
    outcome = elscan("inspect", frame, saved(tmp_path, "grey.bmp", SCENE * 0))
    assert outcome.status == 0
    assert "Module 1: 2x3, 6 cells, grade" in outcome.out
    assert "grey.bmp: rejected. The frame is too dark" in outcome.out
    assert "Frames: 1 ok, 1 rejected." in outcome.out


def test_form_exposure_and_hot_pixels_do_not_change_the_verdicts(tmp_path):
    scene = np.pad(module_frame(7, 150)[75:375, 75:525], 75, constant_values=6)
    paths = [saved(tmp_path, name, scene) for name in list(LOSSLESS)[::4]]
    hot = np.random.default_rng(0).random(scene.shape) < 0.001
    for name, pixels in {"dim": words(scene, 9), "hot": np.where(hot, 255, scene)}.items():
        paths.append(tmp_path / f"{name}.tif")
        tifffile.imwrite(paths[-1], pixels)
    first, *others = elscan("inspect", "--json", "--segment", "none", *paths).records
    expected = [cell["probability"] for cell in cells(first)]
    assert len(expected) == 6
    for record in others:
        found = [cell["probability"] for cell in cells(record)]
        assert found == pytest.approx(expected, abs=0.1), record["source"]


def test_pictures_are_written_and_not_inspected_on_the_next_run(frame):
    out = frame.parent / "results"
    for _ in range(2):
        assert len(elscan("inspect", frame.parent, "--json", "--out", out).records) == 1
    kinds = ("defects", "false-colour", "overlay")
    assert sorted(path.name for path in out.glob("*.png")) == [f"grey-{kind}.png" for kind in kinds]


def test_a_picture_that_cannot_be_written_fails_but_keeps_the_result(tmp_path, frame):
    (tmp_path / "out" / "grey-overlay.png").mkdir(parents=True)
    outcome = elscan("inspect", frame, "--json", "--out", tmp_path / "out")
    assert (outcome.status, outcome.records[0]["status"]) == (1, "ok")
    assert "grey-overlay.png cannot be written" in outcome.err


def test_each_single_cell_gets_a_mask_of_its_own_size(tmp_path):
    pictures = {"a": SCENE[32:96, 32:96], "b": SCENE[32:96, 32:63], "black": SCENE * 0}
    for name, pixels in (pictures | {"white": SCENE * 0 + 255}).items():
        cv2.imwrite(str(tmp_path / f"{name}.bmp"), pixels)
    options = ("--single-cell", "--masks", tmp_path / "masks", "--segment", "none")
    outcome = elscan("inspect", tmp_path, "--json", *options)
    assert [record["status"] for record in outcome.records] == ["ok", "ok", "ok", "rejected"]
    assert cells(outcome.records[0])[0]["defects"] is not None
    for name, pixels in (pictures | {"white": SCENE}).items():
        mask = cv2.imread(str(tmp_path / "masks" / f"{name}.png"), cv2.IMREAD_UNCHANGED)
        assert (mask.shape, mask.dtype) == (pixels.shape, np.uint8)
        assert mask.max() <= 4


def test_daylight_is_subtracted(tmp_path):
    sunlit = cv2.resize(np.random.default_rng(0).uniform(0, 3000, (9, 12)), SCENE.shape[::-1])
    tifffile.imwrite(tmp_path / "off.tif", sunlit.astype(np.uint16))
    tifffile.imwrite(tmp_path / "on.tif", sunlit.astype(np.uint16) + SCENE)
    (record,) = elscan("inspect", tmp_path, "--json", "--current-off", tmp_path / "off.tif").records
    assert [cell["dark"] for cell in cells(record)] == [False] * 6


def test_options_win_over_the_configuration(tmp_path, frame):
    (tmp_path / "a.yaml").write_text("device: {id: bench}\nmodule: {layout: 6x10}")
    options = ("--config", tmp_path / "a.yaml", "--layout", "2x3")
    (record,) = elscan("inspect", frame, "--json", *options).records
    assert (record["device"], record["modules"][0]["complete"]) == ("bench", True)


def test_a_fault_in_one_frame_does_not_cost_the_others(frame, monkeypatch):
    faults, real = [ZeroDivisionError()], Inspector.inspect

    def inspect(self, frame):
        if faults:
            raise faults.pop()
        return real(self, frame)

    monkeypatch.setattr(Inspector, "inspect", inspect)
    outcome = elscan("inspect", frame, frame, "--json")
    assert [record["status"] for record in outcome.records] == ["error", "ok"]
    assert outcome.status == 1


@pytest.mark.parametrize("every_s", [0, 1000], ids=["as they come", "at the end"])
def test_a_subscriber_receives_the_printed_records(tmp_path, frame, monkeypatch, every_s):
    monkeypatch.setattr(inspect_files, "PUBLISH_EVERY_S", every_s)
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:
        outcome = elscan("inspect", frame, frame, "--json", "--mqtt", broker.url)
        assert subscriber.wait_for(2) == outcome.records
    assert outcome.status == 0


def test_an_unreachable_broker_fails_but_the_results_are_printed(frame):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        outcome = elscan("inspect", frame, "--json", "--mqtt", f"mqtt://{address}")
    assert (outcome.status, outcome.records[0]["status"]) == (1, "ok")
    assert address in outcome.err
    assert "1 of 1 records were not published" in outcome.err


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--layout", "6by10"], "6by10"),
        (["--layout", "6x10", "--single-cell"], "--layout"),
        (["--backend", "abacus"], "backend"),
        (["--profile", "slow"], "profile"),
        (["--segment", "some"], "segment"),
        (["--mqtt", "not an address"], "mqtt://"),
        (["--model", "absent"], "absent"),
        (["--config", "absent.yaml"], "absent.yaml"),
        (["--current-off", "absent.png"], "absent.png"),
        (["--backend", "forest", "--masks", "masks"], "segmenter"),
    ],
)
def test_a_wrong_call_is_named_and_exits_with_2(tmp_path, frame, monkeypatch, options, named):
    monkeypatch.chdir(tmp_path)
    outcome = elscan("inspect", frame, "--json", *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err


def test_a_folder_without_pictures_is_a_wrong_call(tmp_path):
    outcome = elscan("inspect", tmp_path)
    assert outcome.status == 2
    assert "no pictures" in outcome.err


def test_a_real_dead_substring_is_graded_d(reference_data):
    path = reference_data / "frames" / "halfcut-dead-substring.jpg"
    (record,) = elscan("inspect", path, "--json", "--segment", "none").records
    (module,) = record["modules"]
    assert (module["grade"], module["dark_cells"]) == ("D", 40)
    assert module["reasons"][0].startswith("A dark substring in rows 3 to 4")
