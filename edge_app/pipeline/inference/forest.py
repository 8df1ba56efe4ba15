"""A random forest as plain arrays, evaluated with NumPy."""

from __future__ import annotations

import io
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Forest:
    """The nodes of all trees, end to end. A leaf is its own left and right child."""

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    shares: np.ndarray
    """(nodes, classes): each class's share of the node's training cells."""

    def __post_init__(self) -> None:
        nodes = np.arange(len(self.feature))
        is_leaf = (self.left == nodes) & (self.right == nodes)
        leads_on = (self.left > nodes) & (self.right > nodes)
        # Children that follow their parent are what makes the walk below end.
        if not np.all(is_leaf | leads_on):
            raise ValueError("a tree leads back to an earlier node")
        if max(self.left.max(), self.right.max(), self.roots.max()) >= len(nodes):
            raise ValueError("a tree leads to a node that is not there")

    @classmethod
    def from_bytes(cls, content: bytes) -> Forest:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return cls(**{name: arrays[name] for name in cls.__dataclass_fields__})

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **vars(self))
        return buffer.getvalue()

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(n, classes) probabilities, equal to scikit-learn's `predict_proba`."""
        values = np.asarray(features, np.float32)  # scikit-learn compares in single precision
        rows = np.arange(len(values))[:, None]
        nodes = np.tile(self.roots, (len(values), 1))
        while True:
            goes_left = values[rows, self.feature[nodes]] <= self.threshold[nodes]
            following = np.where(goes_left, self.left[nodes], self.right[nodes])
            if np.array_equal(following, nodes):
                return self.shares[nodes].mean(axis=1)
            nodes = following
