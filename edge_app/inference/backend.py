"""What every backend offers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from edge_app.inference.bundle import Bundle
from edge_app.inference.manifest import NetworkSpec

Network = Callable[[np.ndarray], np.ndarray]
"""One (size, size, 3) uint8 picture in; float32 logits out, without the batch axis.

Several threads call it at once.
"""


class Backend(Protocol):
    name: str
    note: str
    """What was chosen and why, in a sentence."""

    def load(self, bundle: Bundle, spec: NetworkSpec) -> Network: ...
