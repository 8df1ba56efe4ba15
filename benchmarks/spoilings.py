"""The labelled real modules, and the ways in which a picture of them can be spoilt."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from edge_app.pipeline.geometry.grid import Grid
from trainer.data.field import field_modules
from trainer.data.load_test import load_test_modules
from trainer.data.modules import read_grey
from trainer.drawing.cameras import through_jpeg, with_noise

START_CELL_PX = 150
"""What the manual asks for. Pictures are reduced to it first."""
CRACKED = ("crack", "spanning")


@dataclass(frozen=True, eq=False)
class LabelledShot:
    name: str
    pixels: np.ndarray
    grid: Grid
    seen: np.ndarray
    """Each cell's label, row by row."""

    def scaled(self, cell_px: float) -> LabelledShot:
        scale = cell_px / max(self.grid.cell_size_px)
        pixels = cv2.resize(self.pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return replace(self, pixels=pixels, grid=Grid(self.grid.cell_corners * np.float32(scale)))

    def painted(self, values: np.ndarray) -> LabelledShot:
        return replace(self, pixels=np.clip(np.rint(values), 0, 255).astype(np.uint8))


def defocus(shot: LabelledShot, pct: float) -> LabelledShot:
    return shot.painted(cv2.GaussianBlur(shot.pixels, (0, 0), pct / 100 * START_CELL_PX))


def shake(shot: LabelledShot, pct: float) -> LabelledShot:
    """A straight streak of this share of a cell: level, upright or slanted, by the picture."""
    length = round(pct / 100 * START_CELL_PX) | 1
    streak = (np.ones((1, length)), np.ones((length, 1)), np.eye(round(length / 2**0.5)))
    kernel = streak[(sum(shot.name.encode()) + length // 2) % 3]
    return shot.painted(cv2.filter2D(shot.pixels, -1, kernel / kernel.sum()))


def noise(shot: LabelledShot, pct: float) -> LabelledShot:
    deviation = pct / 100 * float(np.median(shot.pixels))
    return replace(shot, pixels=with_noise(shot.pixels, deviation, np.random.default_rng(0)))


def compression(shot: LabelledShot, quality: float) -> LabelledShot:
    return replace(shot, pixels=through_jpeg(shot.pixels, int(quality)))


def clipping(shot: LabelledShot, pct: float) -> LabelledShot:
    white = np.percentile(shot.pixels[::5, ::5], 100 - pct)
    return shot.painted(shot.pixels * np.float32(255 / white))


SPOILINGS: dict[str, tuple[Callable[[LabelledShot, float], LabelledShot], tuple[float, ...]]] = {
    "none": (lambda shot, _: shot, (0,)),
    "defocus": (defocus, (0.5, 0.8, 1.1, 1.5, 2, 3)),
    "shake": (shake, (2, 3.5, 5, 8)),
    "distance": (LabelledShot.scaled, (100, 75, 60, 48, 38, 26)),
    "noise": (noise, (1, 2, 3, 4.5, 7, 11)),
    "compression": (compression, (70, 50, 35, 20, 10)),
    "clipping": (clipping, (3, 8, 15, 22, 50)),
}
"""Blur is in percent of a cell, distance in pixels a cell, noise in percent of the level,
compression as JPEG's quality, and clipping in percent of the picture."""


def spoilt(shot: LabelledShot) -> Iterator[tuple[str, float, LabelledShot]]:
    for kind, (spoil, strengths) in SPOILINGS.items():
        for strength in strengths:
            yield kind, strength, spoil(shot, strength)


def labelled_shots(data: Path, parts: list[str], every: int = 1) -> Iterator[LabelledShot]:
    """The load test's labelled frames, and every nth tripod picture."""
    tripod = [m for m in field_modules(data / "field") if m.path.parent.name == "tripod"]
    for modules, step in ((load_test_modules(data / "load-test"), 1), (tripod, every)):
        for module in [each for each in modules if each.part in parts][::step]:
            shot = LabelledShot(
                module.path.stem, read_grey(module.path), module.grid, np.array(module.seen)
            )
            yield shot.scaled(START_CELL_PX)


def options(description: str | None, parts: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="holds field/ and load-test/")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--parts", nargs="+", default=parts, choices=("train", "val", "test"))
    parser.add_argument("--every", type=int, default=1, help="take every nth tripod picture")
    return parser.parse_args()
