"""The stored form of a calibration: plain arrays in a NumPy .npz file, with a version."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import ClassVar, TypeVar

import numpy as np

from edge_app.errors import ConfigError

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Dark:
    kind: ClassVar[str] = "dark"
    counts: np.ndarray
    """(height, width), uint16: the mean picture with no light."""
    gain: float
    """Of these counts for each unit of the input."""
    input_type: str

    def is_sound(self) -> bool:
        return self.counts.ndim == 2 and self.counts.dtype == np.uint16 and self.gain > 0


@dataclass(frozen=True, eq=False)
class Flat:
    kind: ClassVar[str] = "flat"
    factors: np.ndarray
    """(height, width), uint16: what evens out each pixel, where 65535 is the largest factor."""

    def is_sound(self) -> bool:
        return self.factors.ndim == 2 and self.factors.dtype == np.uint16


@dataclass(frozen=True, eq=False)
class Lens:
    kind: ClassVar[str] = "lens"
    width: int
    height: int
    camera_matrix: np.ndarray
    distortion: np.ndarray
    """OpenCV's k1, k2, p1, p2 and k3."""
    error_px: float
    """The root mean square distance between the chessboard's corners and the model's."""

    def is_sound(self) -> bool:
        shapes = self.camera_matrix.shape == (3, 3) and self.distortion.shape == (5,)
        numbers = np.append(self.camera_matrix, self.distortion)
        return shapes and bool(np.isfinite(numbers).all()) and min(self.width, self.height) > 0


Calibration = TypeVar("Calibration", Dark, Flat, Lens)


def save_calibration(calibration: Dark | Flat | Lens, path: Path) -> None:
    """Write the file whole or not at all, so that a power cut leaves the old one."""
    arrays = {field.name: getattr(calibration, field.name) for field in fields(calibration)}
    unfinished = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            np.savez_compressed(file, version=FORMAT_VERSION, kind=calibration.kind, **arrays)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise ConfigError(f"{path} cannot be written: {error.strerror}.") from error


def load_calibration(path: Path, wanted: type[Calibration]) -> Calibration:
    name = f"The {wanted.kind} calibration {path}"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            if (version := int(stored["version"])) > FORMAT_VERSION:
                raise ConfigError(
                    f"{name} has format version {version}, and this elscan reads up to "
                    f"{FORMAT_VERSION}: update elscan."
                )
            if (kind := str(stored["kind"])) != wanted.kind:
                raise ConfigError(f"{name} is a {kind} calibration.")
            arrays = [stored[field.name] for field in fields(wanted)]
        calibration = wanted(*(array if array.ndim else array.item() for array in arrays))
        if not calibration.is_sound():
            raise ValueError("wrong arrays")
    except ConfigError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        if isinstance(error, OSError) and error.strerror:
            raise ConfigError(f"{name} cannot be read: {error.strerror}.") from error
        raise ConfigError(
            f"{name} is damaged, or was not made by `elscan calibrate {wanted.kind}`."
        ) from error
    return calibration
