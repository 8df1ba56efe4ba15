"""Rectified views of drawn racks, as the finder meets them, with where their cells lie.

Lengths are in wafers unless they are named in pixels. The ranges and chances are set by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from edge_app.demo.simulation.camera import SimulatedCamera, expose
from edge_app.demo.simulation.faces import Design, draw_face
from edge_app.pipeline.geometry.straighten import FINE_AREA_PX
from trainer.drawing.dice import Dice
from trainer.drawing.looks import LEVEL
from trainer.drawing.strokes import smooth_noise
from trainer.finder.designs import made_rare, random_design, with_dark_cells

MAX_WAFER_PX, MIN_SIDE_PX = 260, 64
FACES_PER_RACK = 3

Spans = tuple[np.ndarray, np.ndarray]
"""One module's columns and rows, each as (count, 2) starts and stops."""


@dataclass(frozen=True, eq=False)
class DrawnSheet:
    light: np.ndarray
    seen: np.ndarray
    modules: list[Spans]


def random_sheet(dice: Dice, rare_share: float) -> DrawnSheet:
    """A random rack, framed and exposed. `rare_share` is the chance of a `made_rare` design."""
    design = random_design(dice)
    if rare_share and dice.chance(rare_share):
        design = made_rare(design, dice)
    size = np.array([design.cols * (1 / design.cut + design.gap), design.rows * (1 + design.gap)])
    size += np.array([design.centre_gap, 0]) - design.gap
    spacing = [dice.maybe(0.5, 0, 0.25) + dice.maybe(0.25, 0, 2) for _ in range(2)]
    pitch = size + 2 * design.rim + spacing
    counts = np.array([1, 1])
    if design.rows > 2 and dice.chance(0.33):
        counts = np.array([dice.pick([1, 1, 2, 2, 3, 4]), dice.pick([1, 2, 2, 3, 3, 4, 6, 9])])
    extent = (counts - 1) * pitch + size
    margins = _margins(extent, dice)
    view = extent + margins.sum(axis=0)
    area_px = FINE_AREA_PX * min(1.0, dice.scale(0.08, 2))
    wafer_px = int(np.clip(np.sqrt(area_px / view.prod()), 8, MAX_WAFER_PX))
    width, height = np.maximum(np.rint(view * wafer_px).astype(int), MIN_SIDE_PX)

    flat, occupied = np.zeros((height, width), np.float32), np.zeros((height, width), bool)
    origins = [wafer_px * (margins[0] + place) for place in _places(counts, pitch, dice)]
    modules = _lay(flat, occupied, design, origins, wafer_px, dice)
    if dice.chance(0.03) or not occupied.any():
        flat, occupied, modules = _no_module(flat.shape, dice), np.ones_like(occupied), []
    subject = np.array([margins[0], margins[0] + extent]) * wafer_px
    seen = _frame(flat.shape, subject, wafer_px, dice)
    light = _photograph(flat, occupied, wafer_px, dice)
    if rare_share and dice.chance(rare_share / 3):
        light, seen = _cropped(light, subject, wafer_px, dice)
    return DrawnSheet(light * seen, seen, modules)


def _margins(extent: np.ndarray, dice: Dice) -> np.ndarray:
    """(2, 2): before and after the modules, in wafers. Some views end inside one."""
    margins = extent * dice.rng.uniform(0.04, 0.14, (2, 2))
    for side in product(range(2), repeat=2):
        if dice.chance(0.15):
            margins[side] = extent[side[1]] * dice.between(-0.25, 0.6)
    return margins


def _places(counts: np.ndarray, pitch: np.ndarray, dice: Dice) -> list[np.ndarray]:
    """Of each module's first cell, in wafers; with neighbours, and with rows out of line."""
    has_neighbours = dice.chance(0.45)
    ranges = [
        range(-(has_neighbours and dice.chance(0.8)), n + (has_neighbours and dice.chance(0.8)))
        for n in counts
    ]
    axis, stagger = dice.count(0, 1), dice.maybe(0.25, 0, 0.2) + dice.maybe(0.1, 0, 3)
    shifts = {line: dice.between(-stagger, stagger) * (line != 0) for line in ranges[1 - axis]}
    jitter, missing = dice.maybe(0.6, 0, 0.03), dice.maybe(0.2, 0, 0.3)
    places = []
    for index in product(*ranges):
        place = pitch * index + dice.rng.uniform(-jitter, jitter, 2)
        place[axis] += shifts[index[1 - axis]]
        if index == (0, 0) or not dice.chance(missing):
            places.append(place)
    return places


def _lay(
    flat: np.ndarray,
    occupied: np.ndarray,
    design: Design,
    origins: list[np.ndarray],
    wafer_px: int,
    dice: Dice,
) -> list[Spans]:
    """Draws a module into `flat` and `occupied` at each origin, in pixels; gives their spans."""
    designs = [with_dark_cells(design, dice) for _ in origins[:FACES_PER_RACK]]
    faces = [draw_face(each, wafer_px, dice.rng) for each in designs]
    spread, modules = dice.maybe(0.6, 0, 0.3), []
    for origin in origins:
        which = dice.count(0, len(faces) - 1)
        face = faces[which]
        left, top = np.rint(origin - face.cell_corners[0, 0, 0]).astype(int)
        part = face.pixels[max(-top, 0) :, max(-left, 0) :]
        place = np.s_[max(top, 0) :, max(left, 0) :]
        common = tuple(slice(side) for side in np.minimum(part.shape, flat[place].shape))
        flat[place][common] = part[common] * np.exp(spread * dice.between(-1, 1))
        occupied[place][common] = True
        corners = _lit_part(designs[which], face.cell_corners) + np.array([left, top])
        modules.append((corners[0, :, :2, 0], corners[:, 0, 1:3, 1]))
    return modules


def _lit_part(design: Design, cell_corners: np.ndarray) -> np.ndarray:
    """The cells without the outer rows and columns that emit nothing, which no picture shows."""
    lit = np.ones(cell_corners.shape[:2], bool)
    for place in design.dark_cells:
        lit[place] = design.dark_level > 0
    rows, cols = np.nonzero(lit)
    return cell_corners[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]


def _no_module(shape: tuple[int, ...], dice: Dice) -> np.ndarray:
    """Lit walls, doors and ground."""
    light = np.exp(
        dice.scale(0.05, 1) * smooth_noise(shape, [round(dice.scale(3, 200))] * 2, dice.rng)
    )
    for _ in range(dice.count(0, 12)):
        (top, bottom), (left, right) = (np.sort(dice.rng.integers(n, size=2)) for n in shape)
        light[top:bottom, left:right] *= dice.scale(0.2, 2)
    return LEVEL * light / light.mean()


def _frame(shape: tuple[int, ...], subject: np.ndarray, wafer_px: int, dice: Dice) -> np.ndarray:
    """What lies inside a frame that is roomy, tight, flush with the cells or cuts through them."""
    if dice.chance(0.25):
        return np.ones(shape, np.float32)
    margins = dice.rng.uniform(0.08, dice.pick([0.6, 0.6, 2]), (2, 2))
    if dice.chance(0.12):
        margins = dice.rng.uniform(-0.03, 0.1, (2, 2))
    elif dice.chance(0.35):
        for side in dice.rng.integers(2, size=(dice.count(1, 3), 2)):
            margins[tuple(side)] = -dice.between(0, 2) if dice.chance(0.7) else -1.0
    (left, top), (right, bottom) = subject + np.array([[-1], [1]]) * margins * wafer_px
    quad = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    quad += dice.rng.normal(0, dice.maybe(0.5, 0, 0.2) * wafer_px, (4, 2))
    if dice.chance(0.2):
        turn = cv2.getRotationMatrix2D(quad.mean(axis=0).tolist(), dice.between(-45, 45), 1.2)
        quad = cv2.transform(quad[None], turn)[0]
    seen = np.zeros(shape, np.float32)
    cv2.fillConvexPoly(seen, np.rint(quad - 0.5).astype(np.int32), 1)
    return seen if seen.mean() > 0.1 else np.ones_like(seen)


def _cropped(
    light: np.ndarray, subject: np.ndarray, wafer_px: int, dice: Dice
) -> tuple[np.ndarray, np.ndarray]:
    """A frame without margins shows no true black, so its darkest gaps are taken for black."""
    margins = dice.maybe(0.4, 0, 0.3) * dice.rng.random((2, 2)) * wafer_px
    box = subject + np.array([[-1], [1]]) * margins
    (left, top), (right, bottom) = np.rint(box).clip(0).astype(int)
    seen = np.zeros_like(light)
    seen[top:bottom, left:right] = 1
    return np.maximum(light - np.percentile(light[top:bottom:3, left:right:3], 0.5), 0), seen


def _photograph(flat: np.ndarray, occupied: np.ndarray, wafer_px: int, dice: Dice) -> np.ndarray:
    """The light as a random camera records it, from 0 at black to 1 at its 95th percentile."""
    unevenness = dice.maybe(0.7, 0, 0.3)
    flat = flat * np.exp(unevenness * smooth_noise(flat.shape, [dice.count(2, 4)] * 2, dice.rng))
    if dice.chance(0.08):
        flat *= _lens_circle(flat.shape, dice)
    camera = SimulatedCamera(
        wafer_px=wafer_px,
        vignetting=dice.maybe(0.5, 0.1, 0.9),
        glow=dice.maybe(0.5, 0.02, 0.45),
        blur_px=dice.between(0.3, 1.1) + dice.maybe(0.2, 0, 0.025) * wafer_px,
        noise=dice.scale(0.002, 0.08),
        clutter=round(dice.maybe(0.3, 1, 8)),
        glare=round(dice.maybe(0.25, 1, 3)),
        grass=round(dice.maybe(0.1, 5, 40)),
        veil=dice.maybe(0.4, 0, 0.3),
        gamma=dice.pick([1.0, 1.0, dice.between(0.7, 2.4)]),
        text=dice.chance(0.15),
    )
    gain = dice.between(0.4, 1.2) + dice.maybe(0.1, 0, 0.7)
    pixels = expose(flat * gain, occupied, replace(camera, sixteen_bit=True), dice.rng)
    light = pixels.astype(np.float32)
    light -= np.percentile(light[::8, ::8], 0.5) * min(1.0, dice.between(0.3, 2))
    return np.maximum(light, 0) / max(float(np.percentile(light[::8, ::8], 95)), 1.0)


def _lens_circle(shape: tuple[int, ...], dice: Dice) -> np.ndarray:
    """A lens that is too small for its sensor loses the frame's rim in darkness."""
    y, x = (np.linspace(-1, 1, n, dtype=np.float32) + dice.between(-0.2, 0.2) for n in shape)
    radius = np.hypot(y[:, None] * dice.between(0.5, 1), x * dice.between(0.5, 1))
    return np.clip((dice.between(0.8, 1.2) - radius) / dice.between(0.3, 0.8), 0, 1) ** 1.5
