"""TFLite on the processor, through XNNPACK."""

from __future__ import annotations

from edge_app.pipeline.inference.backend import Network
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import NetworkSpec
from edge_app.pipeline.tflite import load_tflite


class CpuBackend:
    name = "cpu"

    def __init__(self, note: str = "The networks run on the processor, as asked.") -> None:
        self.note = note

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network:
        try:
            return load_tflite(bundle.read(spec.tflite))
        except (ValueError, RuntimeError) as error:
            raise bundle.damaged(f"TFLite cannot load {spec.tflite} ({error})") from error
