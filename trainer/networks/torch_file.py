"""Reads the tensors of a legacy PyTorch file, without PyTorch and without running its code."""

from __future__ import annotations

import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from edge_app.errors import ConfigError

MAGIC_NUMBER = 0x1950A86A20F9469CFC6C


def _describe_tensor(storage: Any, offset: int, shape: Any, strides: Any, *_: Any) -> Any:
    return storage, offset, shape, strides


_ALLOWED = {
    ("collections", "OrderedDict"): OrderedDict,
    ("torch._utils", "_rebuild_tensor_v2"): _describe_tensor,
    ("torch", "FloatStorage"): "<f4",
    ("torch", "LongStorage"): "<i8",
}


class _RestrictedUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"it asks to run {module}.{name}")
        return _ALLOWED[module, name]

    def persistent_load(self, identity: Any) -> tuple[str, str]:
        _, dtype, key, *_ = identity
        return key, dtype


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return _read(path)
    except (OSError, EOFError, ValueError, TypeError, LookupError, pickle.PickleError) as error:
        raise ConfigError(f"{path} cannot be read as PyTorch weights: {error}") from error


def _read(path: Path) -> dict[str, np.ndarray]:
    # Five pickles, then each storage as its length and its bytes.
    with path.open("rb") as file:
        magic, _, _, tensors, keys = (_RestrictedUnpickler(file).load() for _ in range(5))
        if magic != MAGIC_NUMBER:
            raise ValueError("it is not in the legacy format")
        dtypes = dict(storage for storage, *_ in tensors.values())
        storages = {}
        for key in keys:
            dtype = np.dtype(dtypes[key])
            count = int.from_bytes(file.read(8), "little")
            storages[key] = np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
    arrays = {}
    for name, ((key, _), offset, shape, strides) in tensors.items():
        size = storages[key].itemsize
        arrays[name] = np.ndarray(
            shape, storages[key].dtype, storages[key], offset * size, [s * size for s in strides]
        )
    return arrays
