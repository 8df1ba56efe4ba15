"""TFLite on a Coral Edge TPU.

A libedgetpu built for another TFLite release crashes the process instead of raising, so this
file first runs itself as a child process that tries one picture.
"""

from __future__ import annotations

import logging
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.errors import BackendError
from edge_app.pipeline.inference.backend import Network
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.cpu import CpuBackend
from edge_app.pipeline.inference.manifest import NetworkSpec
from edge_app.pipeline.tflite import TfliteNetwork, tflite_runtime

log = logging.getLogger(__name__)

LIBRARY = "libedgetpu.so.1"
PROBE_TIMEOUT_S = 60


class CoralBackend:
    name = "coral"

    def __init__(self, bundle: Bundle, device: str | None = None) -> None:
        classifier = bundle.classifier
        if not classifier.edgetpu:
            raise BackendError(
                f"The bundle {bundle.name} has no Coral files. Add them with `elscan-train "
                "compile` on an x86-64 machine that has edgetpu_compiler."
            )
        _probe(bundle.folder / classifier.edgetpu, classifier.size_px, device or "")
        self._delegate = _load_delegate(LIBRARY, device or "")
        self._lock = threading.Lock()  # one chip runs one picture at a time
        self._networks: dict[str, Network] = {}
        self.note = "The networks run on the Edge TPU."

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network:
        if spec.tflite not in self._networks:
            self._networks[spec.tflite] = self._load(bundle, spec)
        return self._networks[spec.tflite]

    def _load(self, bundle: Bundle, spec: NetworkSpec) -> Network:
        if not spec.edgetpu:
            self.note = (
                f"The classifier runs on the Edge TPU; {spec.tflite} has no Coral form and runs "
                "on the processor."
            )
            log.warning("%s", self.note)
            return CpuBackend().load(bundle, spec)
        network, lock = _on_delegate(bundle.read(spec.edgetpu), self._delegate), self._lock

        def run(picture: np.ndarray) -> np.ndarray:
            with lock:
                try:
                    return network(picture)
                except RuntimeError as error:
                    raise BackendError(
                        f"The Coral stopped answering ({error}). Check its cable and power."
                    ) from error

        return run


def _load_delegate(library: str, device: str) -> Any:
    try:
        return tflite_runtime().load_delegate(library, {"device": device} if device else {})
    except OSError as error:
        raise BackendError(
            f"The Coral's library cannot be loaded ({error}). Install libedgetpu."
        ) from error
    except ValueError as error:
        raise BackendError(
            f"No Coral answers{f' at {device}' if device else ''}. Check that it is plugged in, "
            "that no other program uses it, and that this user is in the group plugdev or apex."
        ) from error


def _on_delegate(content: bytes, delegate: Any) -> TfliteNetwork:
    try:
        return TfliteNetwork(
            tflite_runtime().Interpreter(model_content=content, experimental_delegates=[delegate])
        )
    except (ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise BackendError(
            f"The Coral refused the network ({cause}). Install a libedgetpu built for this "
            "TFLite runtime, or compile the bundle again."
        ) from error


def _probe(model: Path, size_px: int, device: str) -> None:
    command = [sys.executable, "-m", __name__, LIBRARY, device, str(model), str(size_px)]
    try:
        child = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=PROBE_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise BackendError(
            f"The Coral did not answer within {PROBE_TIMEOUT_S} s. Plug it in again, with a "
            "powered hub if the supply is weak."
        ) from None
    if child.returncode < 0:
        raise BackendError(
            f"libedgetpu crashed on a trial picture ({signal.strsignal(-child.returncode)}). "
            f"Install a libedgetpu built for the installed {tflite_runtime().__package__}."
        )
    if child.returncode:
        last_line = child.stderr.strip().rpartition("\n")[2]
        raise BackendError(child.stdout.strip() or f"The Coral's trial failed ({last_line}).")


def _try_one_picture(library: str, device: str, model: str, size_px: str) -> int:
    try:
        network = _on_delegate(Path(model).read_bytes(), _load_delegate(library, device))
    except BackendError as error:
        print(error)
        return 1
    network(np.zeros((int(size_px), int(size_px), 3), np.uint8))
    return 0


if __name__ == "__main__":
    sys.exit(_try_one_picture(*sys.argv[1:]))
