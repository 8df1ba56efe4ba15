import hashlib
import io
import json
import shutil

import numpy as np
import pytest

from edge_app.errors import BundleError
from edge_app.pipeline.inference.bundle import SHIPPED, Bundle
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.forest import Forest
from edge_app.pipeline.inference.judge import Judge


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED, tmp_path / "my-bundle")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def replace_with_checksum(folder, name, content):
    (folder / name).write_bytes(content)
    digest = hashlib.sha256(content).hexdigest()
    edit_manifest(folder, lambda manifest: manifest["checksums"].update({name: digest}))


def test_the_shipped_bundle_says_that_it_is_not_for_commercial_use():
    assert "CC BY-NC-SA 4.0" in Bundle.load().manifest.licence
    assert "not for commercial use" in (SHIPPED / "CARD.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["detector.tflite", "detector.onnx", "forest.npz"])
def test_a_changed_or_missing_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-1])
    with pytest.raises(BundleError, match=f"my-bundle is damaged: {name} does not match"):
        Bundle.load(folder)
    (folder / name).unlink()
    with pytest.raises(BundleError, match=f"{name} cannot be read"):
        Bundle.load(folder)


@pytest.mark.parametrize("text", ["", "[]", "{", '{"format_version": 1}'])
def test_a_broken_manifest_is_named(folder, text):
    (folder / "manifest.json").write_text(text)
    with pytest.raises(BundleError, match=r"my-bundle is damaged.*manifest\.json"):
        Bundle.load(folder)


def test_a_newer_format_is_refused_and_a_newer_key_is_not(folder):
    edit_manifest(folder, lambda manifest: manifest.update(added_later=1))
    assert Bundle.load(folder).name == Bundle.load().name
    edit_manifest(folder, lambda manifest: manifest.update(format_version=4))
    with pytest.raises(BundleError, match=r"too new.*version 4"):
        Bundle.load(folder)


def test_a_manifest_cannot_name_files_outside_its_folder(folder):
    edit_manifest(folder, lambda manifest: manifest["forest"].update(file="../forest.npz"))
    with pytest.raises(BundleError, match=r"forest\.file"):
        Bundle.load(folder)


def test_a_classifier_needs_a_second_one_for_the_fast_profile(tmp_path):
    pytest.importorskip("ai_edge_litert", reason="only it brings the schema to write a network")
    pytest.importorskip("onnx")
    from tests.support.tflite import tiny_bundle

    with pytest.raises(BundleError, match="no fast classifier"):
        Bundle.load(tiny_bundle(tmp_path).folder, "fast")


def test_a_manifest_without_a_network_is_refused(folder):
    edit_manifest(folder, lambda manifest: manifest.update(detector=None))
    with pytest.raises(BundleError, match="either a detector or a classifier"):
        Bundle.load(folder)


def test_the_open_bundle_goes_by_name_and_holds_only_permissive_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manifest = Bundle.load("open").manifest
    assert {data.licence for data in manifest.training_data} == {
        "MIT",
        "BSD-3-Clause",
        "Apache-2.0",
    }
    shutil.copytree(SHIPPED, tmp_path / "open")
    assert Bundle.load("open").name == Bundle.load().name != manifest.name


def test_a_file_that_is_no_network_is_named(folder):
    replace_with_checksum(folder, "detector.tflite", b"not a network")
    with pytest.raises(BundleError, match=r"cannot load detector\.tflite"):
        Judge(Bundle.load(folder), CpuBackend())


def test_a_pickled_forest_is_refused(folder):
    buffer = io.BytesIO()
    np.savez(buffer, roots=np.array([{}], object))
    replace_with_checksum(folder, "forest.npz", buffer.getvalue())
    with pytest.raises(BundleError, match=r"forest\.npz is not a forest"):
        Judge(Bundle.load(folder), None)


def test_a_forest_with_a_loop_is_refused():
    zeros, other = np.zeros(2, int), np.array([1, 0])
    with pytest.raises(ValueError, match="leads back"):
        Forest(zeros[:1], zeros, zeros, other, other, np.ones((2, 2)))
