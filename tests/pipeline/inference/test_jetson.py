from pathlib import Path

import numpy as np
import onnxruntime
import pytest

from edge_app.config.inspection import ModelConfig
from edge_app.errors import BackendError
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.select import open_backend
from tests.support.gpu import CUDA, TENSORRT, pretend_gpu
from tests.support.tflite import SCALE, tiny_bundle

PICTURE = np.full((32, 32, 3), 200, np.uint8)


@pytest.fixture
def bundle(tmp_path):
    return tiny_bundle(tmp_path / "bundle")


def open_jetson(bundle):
    return open_backend(ModelConfig(backend="jetson", cache=bundle.folder.parent / "cache"), bundle)


def test_it_gives_the_logits_of_the_cpu_backend(bundle, monkeypatch):
    sessions = pretend_gpu(monkeypatch)
    backend = open_jetson(bundle)
    logits = backend.load(bundle, bundle.classifier)(PICTURE)
    expected = CpuBackend().load(bundle, bundle.classifier)(PICTURE)
    np.testing.assert_allclose(logits, expected, atol=SCALE, strict=True)
    assert "TensorRT" in backend.note
    assert [list(session.options) for session in sessions] == [[TENSORRT, CUDA]]


def test_engines_are_cached_apart_for_each_runtime(bundle, monkeypatch, tmp_path):
    sessions = pretend_gpu(monkeypatch)
    for version in ("1.20", "1.20", "1.21"):
        monkeypatch.setattr(onnxruntime, "__version__", version)
        open_jetson(bundle)
    first, again, newer = (Path(s.options[TENSORRT]["trt_engine_cache_path"]) for s in sessions)
    assert first == again != newer
    assert set((tmp_path / "cache").iterdir()) == {first, newer}


def test_cuda_in_place_of_tensorrt_is_said(bundle, monkeypatch, capsys, caplog):
    pretend_gpu(monkeypatch, starting=[CUDA])
    assert "TensorRT did not start" in open_jetson(bundle).note
    assert "TensorRT did not start" in caplog.text
    assert capsys.readouterr().out == ""


def test_a_quiet_fall_to_the_processor_is_an_error(bundle, monkeypatch):
    pretend_gpu(monkeypatch, starting=[])
    with pytest.raises(BackendError, match="took CPUExecutionProvider"):
        open_jetson(bundle)


def test_a_runtime_without_gpu_support_names_the_wheel(bundle, monkeypatch):
    pretend_gpu(monkeypatch, offered=[])
    with pytest.raises(BackendError, match="onnxruntime-gpu"):
        open_jetson(bundle)


def test_overflowing_half_precision_gives_no_verdict(bundle, monkeypatch):
    sessions = pretend_gpu(monkeypatch)
    network = open_jetson(bundle).load(bundle, bundle.classifier)
    sessions[0].run = lambda names, feed: [np.full((1, 5), np.nan, np.float32)]
    with pytest.raises(BackendError, match="not numbers"):
        network(PICTURE)


def test_a_segmenter_without_onnx_fails_at_the_start(tmp_path, monkeypatch):
    pretend_gpu(monkeypatch)
    with pytest.raises(BackendError, match=r"no ONNX form of segmenter\.tflite"):
        open_jetson(tiny_bundle(tmp_path / "bundle", segmenter_forms=()))
