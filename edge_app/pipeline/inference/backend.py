"""What every backend offers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.manifest import NetworkSpec
from edge_app.pipeline.tflite import InterpreterPool

Network = Callable[[np.ndarray], np.ndarray]
"""One (size, size, 3) uint8 picture in; float32 logits out, without the batch axis.

Several threads call it at once.
"""


class Backend(Protocol):
    name: str
    note: str
    """What was chosen and why, in a sentence."""

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network: ...


def run_each(network: Network, pictures: np.ndarray) -> np.ndarray:
    """The logits of a stack of pictures."""
    if isinstance(network, InterpreterPool):
        return network.each(pictures)
    return np.array([network(picture) for picture in pictures])


def load_checked(backend: Backend, bundle: Bundle, spec: NetworkSpec, channels: int) -> Network:
    """A network that has shown that it takes and gives what the manifest says."""
    network = backend.load(bundle, spec)
    try:
        logits = network(np.zeros((spec.size_px, spec.size_px, 3), np.uint8))
    except ValueError as error:
        raise bundle.damaged(f"{spec.tflite} does not take {spec.size_px} px") from error
    if logits.shape[-1] < channels:
        raise bundle.damaged(f"{spec.tflite} has fewer classes than the manifest")
    return network
