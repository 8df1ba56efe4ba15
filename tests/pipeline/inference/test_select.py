import subprocess
import sys

import pytest

from edge_app.config.inspection import ModelConfig
from edge_app.pipeline.inference import select
from tests.support.gpu import pretend_gpu
from tests.support.tflite import tiny_bundle

JETSON = {"etc/nv_tegra_release": "# R36 (release)"}


def usb(vendor, product):
    folder = "sys/bus/usb/devices/2-1"
    return {f"{folder}/idVendor": f"{vendor}\n", f"{folder}/idProduct": f"{product}\n"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def build(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(select, "SYSTEM_ROOT", tmp_path)

    return build


def open_auto(tmp_path, **forms):
    bundle = tiny_bundle(tmp_path / "bundle", **forms)
    return select.open_backend(ModelConfig(cache=tmp_path / "cache"), bundle)


@pytest.mark.parametrize(
    ("files", "found"),
    [
        ({}, []),
        (usb("18d1", "4ee7"), []),
        (usb("1a6e", "089a"), ["coral"]),
        (usb("18d1", "9302"), ["coral"]),
        ({"sys/class/apex/apex_0/dev": "120:0"}, ["coral"]),
        (JETSON, ["jetson"]),
        ({"proc/device-tree/compatible": "nvidia,p3767\0nvidia,tegra234\0"}, ["jetson"]),
    ],
)
def test_accelerators_are_found_by_system_files(machine, files, found):
    machine(files)
    assert select.accelerators_present() == found


def test_auto_takes_a_working_accelerator(machine, tmp_path, monkeypatch):
    machine(JETSON)
    pretend_gpu(monkeypatch)
    backend = open_auto(tmp_path)
    assert backend.name == "jetson"
    assert backend.note.startswith("A Jetson was found.")


def test_auto_says_why_it_passed_each_accelerator_over(machine, tmp_path, monkeypatch):
    machine(JETSON | usb("1a6e", "089a"))
    pretend_gpu(monkeypatch, starting=[])
    backend = open_auto(tmp_path, forms=["onnx"])
    assert backend.name == "cpu"
    assert "could start neither TensorRT nor CUDA" in backend.note
    assert "no Coral files" in backend.note


def test_auto_loads_nothing_for_absent_accelerators(tmp_path):
    script = f"""
import pathlib, sys
from edge_app.config.inspection import ModelConfig
from edge_app.pipeline.inference import select
select.SYSTEM_ROOT = pathlib.Path({str(tmp_path)!r})
print(select.open_backend(ModelConfig(), None).note)
assert not {{"onnxruntime", "edge_app.pipeline.inference.coral"}} & set(sys.modules)
"""
    note = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert note == "The networks run on the processor. No Coral or Jetson was found.\n"
