"""What workers are given, and what they give back."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np

from edge_app.config.schema import Config
from edge_app.pipeline.imaging.calibration import Corrections
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.sources.position.metadata import Metadata

RESULT_FORMAT = 5
"""Results of another format are made again."""


@dataclass(frozen=True)
class Setup:
    root: Path
    config: Config
    digest: str
    """Of everything that a frame's result depends on, but the frame."""

    @staticmethod
    def of(root: Path, config: Config) -> Setup:
        bundle = Bundle.load(config.model.path, config.model.profile)
        Corrections.load(config.calibration)  # a wrong file should stop the run before it starts
        parts = [
            *(version("elscan"), RESULT_FORMAT, bundle.sha256, config.test.current_share),
            config.survey.video_views,
            config.model.model_dump_json(exclude={"path", "threads", "cache"}),
            *(part.model_dump_json() for part in (config.module, config.quality, config.grading)),
            *(
                hashlib.sha256(value.read_bytes()).hexdigest() if isinstance(value, Path) else value
                for _, value in config.calibration
            ),
        ]
        return Setup(root, config, digest_of(*parts))


@dataclass(frozen=True)
class Job:
    """A still, or a stretch of a video."""

    key: str
    """Changes with the file and with the setup."""
    name: str
    """From the survey's root."""
    frames: range | None = None
    frame_count: int = 1
    """What the whole video declares."""
    fps: float = 1.0
    problem: str | None = None
    """Why it cannot be read, where that is known beforehand."""
    is_best_view: bool = False
    """Whether it is one frame of a job that is done, to be judged after all."""

    @property
    def size(self) -> int:
        if self.frames is None:
            return 1
        return len(range(self.frames.start, self.frame_count, self.frames.step)[: len(self.frames)])


@dataclass(frozen=True)
class FrameResult:
    """One inspected frame."""

    index: int
    record_json: str
    is_error: bool = False
    video_time_s: float | None = None
    metadata: Metadata = field(default_factory=Metadata)
    marks: bytes = b""
    """Packed: `size_px`, and for module N `corners-N`, `grain-N`, `surround-N`, `sharpness-N`."""
    masks: bytes = b""
    """Packed: `N-CELL` for each segmented cell of each module N."""


def digest_of(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def pack(arrays: Mapping[str, object]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack(packed: bytes) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(packed)) as arrays:
        return dict(arrays)
