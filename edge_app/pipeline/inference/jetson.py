"""ONNX Runtime on a Jetson's GPU: through TensorRT, or through CUDA where that is missing."""

from __future__ import annotations

import hashlib
import logging
import os
import sys
import threading
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.errors import BackendError
from edge_app.pipeline.inference.backend import Network
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import NetworkSpec

log = logging.getLogger(__name__)

TENSORRT = "TensorrtExecutionProvider"
CUDA = "CUDAExecutionProvider"
_INSTALL_HINT = "Install the onnxruntime-gpu wheel that NVIDIA builds for this JetPack."
_BOARD_FILES = (Path("/etc/nv_tegra_release"), Path("/proc/device-tree/model"))
_LIBRARY_FOLDER = Path("/usr/lib/aarch64-linux-gnu")


class JetsonBackend:
    name = "jetson"

    def __init__(self, cache: Path | None = None) -> None:
        try:
            import onnxruntime
        except ImportError as error:
            raise BackendError(
                f"ONNX Runtime cannot be imported ({error}). {_INSTALL_HINT}"
            ) from error
        offered = onnxruntime.get_available_providers()
        self._providers = [provider for provider in (TENSORRT, CUDA) if provider in offered]
        if not self._providers:
            raise BackendError(f"This ONNX Runtime has neither TensorRT nor CUDA. {_INSTALL_HINT}")
        self._runtime = onnxruntime
        self._cache = cache or _default_cache()
        self._networks: dict[str, Network] = {}
        self.note = "The networks run on the GPU, through TensorRT in half precision."

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network:
        if not spec.onnx:
            raise BackendError(
                f"The bundle {bundle.name} has no ONNX form of {spec.tflite}; export it again."
            )
        if spec.onnx not in self._networks:
            self._networks[spec.onnx] = self._load(bundle.read(spec.onnx), spec)
        return self._networks[spec.onnx]

    def _load(self, content: bytes, spec: NetworkSpec) -> Network:
        session = self._session(content)
        network = _OnnxNetwork(session)
        # Some failures only show on the first picture.
        network(np.full((spec.size_px, spec.size_px, 3), 128, np.uint8))
        in_use = session.get_providers()[0]
        if in_use not in (TENSORRT, CUDA):
            raise BackendError(
                f"ONNX Runtime could start neither TensorRT nor CUDA, and took {in_use}. "
                f"Check that this user is in the groups video and render. {_INSTALL_HINT}"
            )
        if in_use == CUDA:
            self.note = "The networks run on the GPU through CUDA, as TensorRT did not start."
            log.warning("%s", self.note)
        return network

    def _session(self, content: bytes) -> Any:
        providers = [
            (provider, self._tensorrt_options(content) if provider == TENSORRT else {})
            for provider in self._providers
        ]
        try:
            # It prints its complaints, which would spoil the records on standard output.
            with redirect_stdout(sys.stderr):
                session = self._runtime.InferenceSession(content, providers=providers)
        except Exception as error:  # its errors share no narrower base
            raise BackendError(f"ONNX Runtime cannot load the network ({error}).") from error
        session.disable_fallback()
        return session

    def _tensorrt_options(self, content: bytes) -> dict[str, Any]:
        folder = self._cache / _engine_key(content, self._runtime.__version__)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BackendError(
                f"TensorRT's cache {folder} cannot be made ({error.strerror}); set model.cache."
            ) from error
        if not any(folder.iterdir()):
            log.warning("TensorRT is building an engine in %s. This can take minutes.", folder)
        return {
            "trt_fp16_enable": True,
            "trt_engine_cache_enable": True,
            "trt_engine_cache_path": str(folder),
            "trt_timing_cache_enable": True,
        }


class _OnnxNetwork:
    def __init__(self, session: Any) -> None:
        self._session = session
        self._input = session.get_inputs()[0].name
        self._lock = threading.Lock()  # TensorRT serves one call per engine at a time

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        feed = {self._input: np.ascontiguousarray(picture[None])}
        try:
            with self._lock:
                logits = self._session.run(None, feed)[0][0]
        except Exception as error:
            raise BackendError(f"The GPU failed to run the network ({error}).") from error
        if not np.isfinite(logits).all():
            raise BackendError("The GPU gave values that are not numbers; use the cpu backend.")
        return logits


def _default_cache() -> Path:
    if from_systemd := os.environ.get("CACHE_DIRECTORY"):
        return Path(from_systemd) / "tensorrt"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "elscan/tensorrt"


def _engine_key(content: bytes, runtime_version: str) -> str:
    """An engine is valid for one network, runtime, TensorRT and board, and nothing checks it."""
    libraries = sorted(path.name for path in _LIBRARY_FOLDER.glob("libnvinfer.so*"))
    digest = hashlib.sha256(content)
    digest.update(repr((runtime_version, libraries)).encode())
    for path in _BOARD_FILES:
        digest.update(path.read_bytes() if path.exists() else b"")
    return digest.hexdigest()[:16]
