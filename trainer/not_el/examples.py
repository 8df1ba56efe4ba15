"""The pictures that the weights are fitted to and checked on, kind by kind."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from edge_app.sources.capture.files import find_images
from trainer.data.views import CellView, add_fault
from trainer.drawing.designs import CellDesign
from trainer.drawing.dice import Dice
from trainer.drawing.grain import multicrystalline_sheet
from trainer.drawing.hardships import mixed_plan, plant_plan
from trainer.drawing.looks import Look
from trainer.drawing.strokes import turn
from trainer.not_el import paper, scenery
from trainer.not_el.scenery import Rng
from trainer.not_el.variations import badly_taken, cropped, in_the_field, resaved

LONGEST_PX = 800
SCENES, SHEETS = 90, 30
WORN_LAYOUTS = ((6, 10), (6, 12), (4, 9), (6, 12), (3, 3), (1, 1))
Draw = Callable[[Rng], np.ndarray]


def examples(
    el: Sequence[Path], photographs: Sequence[Path], part: str, count: int
) -> Iterator[tuple[str, bool, np.ndarray]]:
    """(kind, is it EL, grey picture), about `count` of each kind. `part` is train or val."""
    rng = np.random.default_rng(part == "train")
    first_seed, dice = (0 if part == "train" else SCENES), Dice(part == "train")
    sheets = [multicrystalline_sheet(dice) for _ in range(SHEETS)]

    def cell(rng: Rng) -> np.ndarray:
        pixels, mask = CellDesign(dice, sheets, ()).draw_cell(dice)
        view = CellView(pixels.astype(np.float32), mask, 0.0, None)
        for _ in range(rng.poisson(0.6)):
            add_fault(view, (), rng)
        return turn(view.picture.clip(0, 255).astype(np.uint8), int(rng.integers(8)))

    def scene(rng: Rng) -> np.ndarray:
        return _scene(first_seed + int(rng.integers(SCENES if part == "train" else SCENES // 4)))

    glowing: dict[str, Draw] = {"drawn cells": cell, "composed scenes": scene}
    glowing |= {"mosaics": lambda rng: _mosaic(cell, rng), "drawn modules": _drawn}
    glowing |= {"worn modules": lambda rng: _worn(cell, rng), "unlit views": _unlit}
    glowing |= {"corroded cells": lambda rng: _worn(cell, rng, WORN_LAYOUTS[-1:])}
    glowing |= {folder.name: _from_files([folder], part) for folder in el}
    for kind, draw in glowing.items():
        for _ in range(count):
            picture, choice = draw(rng), rng.random()
            if choice < 0.25 and kind not in ("drawn cells", "unlit views"):
                picture = in_the_field(picture, rng)
            elif choice < 0.5:
                picture = cropped(picture, 0.8 if kind == "drawn cells" else 0.2, rng)
            yield (
                kind,
                True,
                resaved(badly_taken(picture, rng) if rng.random() < 0.5 else picture, rng),
            )

    photograph = _from_files(photographs, part)
    others: dict[str, Draw] = {
        "daylight": lambda rng: cv2.cvtColor(scenery.daylight(rng), cv2.COLOR_RGB2GRAY),
        "thermal": scenery.thermal,
        "documents": paper.document,
        "screenshots": paper.screenshot,
        "photographs": lambda rng: cropped(photograph(rng), 0.5, rng),
        "negatives": lambda rng: 255 - (scene if rng.random() < 0.6 else cell)(rng),
    }
    for kind, draw in others.items():
        for _ in range(2 * count if kind in ("photographs", "thermal") else count):
            yield kind, False, resaved(draw(rng), rng)
    yield from plain_cells(part, count)


def plain_cells(part: str, count: int) -> Iterator[tuple[str, bool, np.ndarray]]:
    """Single cells with next to no pattern, as those with their contacts on the back are."""
    rng = np.random.default_rng([part == "train", 1])
    y, x = np.abs(np.mgrid[-1:1:240j, -1:1:240j]).astype(np.float32)
    for _ in range(count):
        is_cell = (np.maximum(x, y) < rng.uniform(0.94, 1.01)) & (x + y < rng.uniform(1.7, 2))
        pads = np.cos(np.pi * rng.integers(1, 7) * y) > rng.uniform(0.5, 1.3)
        is_cell &= ~(pads & (x > rng.choice([0.85, 0.93, rng.uniform(-1, 1)])))
        shading = (
            rng.uniform(0, 0.08) * np.cos(rng.uniform(2, 20) * y) - rng.uniform(0, 0.2) * x * x
        )
        shading += rng.uniform(0, 0.04) * scenery.clouds(rng, (240, 240), rng.uniform(0.3, 0.9))
        light = rng.uniform(90, 220) * np.where(is_cell, 1 + shading, rng.uniform(0.05, 0.7))
        picture = cv2.GaussianBlur(light.clip(0, 255), (0, 0), rng.uniform(0.6, 5))
        yield "plain cells", True, resaved(picture.astype(np.uint8), rng)


def _from_files(folders: Sequence[Path], part: str) -> Draw:
    """A quarter is for validation. Names that differ only after a `_` or in a count go together."""

    def is_val(path: Path) -> bool:
        group = "_".join(path.stem.split("_")[: 1 if path.stem[1:2].isdigit() else 2])
        return zlib.crc32(group.encode()) % 4 == 0

    paths = [path for path in find_images(folders) if is_val(path) == (part == "val")]
    paths = paths or list(find_images(folders))[:1]
    return lambda rng: _read(paths[rng.integers(len(paths))])


@cache
def _read(path: Path) -> np.ndarray:
    return _reduced(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE))


@cache
def _scene(seed: int) -> np.ndarray:
    """Of drawn cells, since ELPV's may not be used commercially."""
    plan = (mixed_plan if seed % 2 else plant_plan)(seed)
    look = Look(wire_depth=0.3, scatter=0.3, border=0.01)
    rack = [[replace(d, look=d.look or look, wires=d.wires or 3) for d in row] for row in plan.rack]
    pixels = replace(plan, rack=rack).scene().pixels
    return _reduced(cv2.convertScaleAbs(pixels, alpha=255 / max(int(pixels.max()), 255)))


def _reduced(picture: np.ndarray) -> np.ndarray:
    scale = min(LONGEST_PX / max(picture.shape), 1)
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _mosaic(cell: Draw, rng: Rng) -> np.ndarray:
    """A module in a bad way: cells of every brightness, some with pieces that are dead."""
    rows, cols = ((6, 10), (6, 12), (4, 9), (2, 2), (3, 4), (1, 1))[rng.integers(6)]
    px, damage = min(720 // cols, 300), rng.random()
    stock = [cv2.resize(cell(rng), (px, px), interpolation=cv2.INTER_AREA) for _ in range(5)]
    tiles = []
    for _ in range(rows * cols):
        tile = stock[rng.integers(5)] * np.float32(1 - damage * rng.random() ** 2)
        for _ in range(rng.poisson(2 * damage)):
            piece = np.zeros((px, px), np.uint8)
            cv2.fillConvexPoly(piece, rng.integers(-px // 2, 3 * px // 2, (3, 2), np.int32), 1)
            tile[piece > 0] *= rng.uniform(0, 0.6)
        tiles.append(tile)
    face = np.block([tiles[row * cols : (row + 1) * cols] for row in range(rows)])
    return np.pad(face, rng.integers(0, px // 2), constant_values=6).astype(np.uint8)


def _worn(cell: Draw, rng: Rng, layouts: Sequence[tuple[int, int]] = WORN_LAYOUTS) -> np.ndarray:
    """Corrosion and resistance leave bright bands, rings and patches, much alike in all cells."""
    rows, cols = layouts[int(rng.integers(len(layouts)))]
    px = min(760 // cols, 300)
    y, x = np.abs(np.mgrid[-1 : 1 : px * 1j, -1 : 1 : px * 1j]).astype(np.float32)
    power = rng.uniform(2, 8)
    place = (y, (x**power + y**power) ** (1 / power))[rng.integers(2)]
    waves, phase = rng.uniform(0.5, 3), rng.uniform(0, 2 * np.pi)
    depth, sharpness, unevenness = rng.uniform(0.2, 0.85), rng.uniform(0.5, 4), rng.uniform(0, 1.2)
    stock = [cv2.resize(cell(rng), (px, px), interpolation=cv2.INTER_AREA) for _ in range(3)]
    stock = [stock[0], stock[0][::-1], stock[0][:, ::-1]] if rng.random() < 0.5 else stock
    base = np.block([[stock[rng.integers(3)] for _ in range(cols)] for _ in range(rows)])
    wobble = unevenness * scenery.clouds(rng, base.shape[::-1], 0.9)
    bands = 0.5 + 0.5 * np.cos(2 * np.pi * waves * np.tile(place, (rows, cols)) + phase + wobble)
    face = base * (1 - depth + depth * bands.clip(0, 1) ** sharpness)
    return np.pad(face, rng.integers(0, px // 2), constant_values=4).astype(np.uint8)


def _drawn(rng: Rng) -> np.ndarray:
    """Cells as even as the best that are made, with plain gaps and busbars."""
    rows, cols = ((6, 10), (6, 12), (6, 20), (2, 3), (4, 6), (1, 1))[rng.integers(6)]
    px, wires = min(700 // cols, 200), rng.choice([0, 2, 3, 5, 9])
    face = np.ones((px, px), np.float32)
    for place in (np.arange(wires) + 0.5) / max(wires, 1):
        face[int(place * px) :][: max(px // 70, 1)] = 0.6
    to_edge = np.minimum(np.arange(px), np.arange(px)[::-1])
    face[np.add.outer(to_edge, to_edge) < px * rng.choice([0, 0.1, 0.2])] = 0
    face[np.minimum.outer(to_edge, to_edge) < max(px * rng.uniform(0, 0.04), 1)] *= rng.random() / 2
    gains = rng.normal(170, rng.choice([0, 4, 15]), (rows, cols))
    gains *= rng.random((rows, cols)) >= rng.choice([0, 0, 0.1]) * (rows > 1)
    module = np.pad(np.kron(gains, face), rng.integers(px // 8, px)) + 8
    return cv2.GaussianBlur(module.clip(0, 255).astype(np.uint8), (0, 0), rng.uniform(0.2, 1.2))


def _unlit(rng: Rng) -> np.ndarray:
    """A dead cell in its neighbours' glow, or a night with no module in view."""
    y, x = np.ogrid[-1:1:300j, -1:1:300j]
    sides = [
        rng.choice([0, 0, 40]) * np.exp((each - 1) / rng.uniform(0.02, 0.3))
        for each in (x, -x, y, -y)
    ]
    light = 10 + sum(sides) + rng.uniform(0, 3) * scenery.clouds(rng, (300, 300), 0.3)
    return np.clip(rng.normal(light, rng.uniform(0.5, 5)), 0, 255).astype(np.uint8)
