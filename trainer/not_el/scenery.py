"""Composed pictures of solar plants by daylight and by their heat."""

from __future__ import annotations

import cv2
import numpy as np

Rng = np.random.Generator
SIZE = (640, 480)


def clouds(rng: Rng, size: tuple[int, int] = SIZE, roughness: float = 0.6) -> np.ndarray:
    """Noise at every scale, with a mean of 0 and a deviation of 1."""
    total = rng.standard_normal((3, 4), np.float32)
    for octave in range(1, 7):
        shape = (3 << octave, 4 << octave)
        total = cv2.resize(total, shape[::-1], interpolation=cv2.INTER_CUBIC)
        total += roughness**octave * rng.standard_normal(shape, np.float32)
    total = cv2.resize(total, size, interpolation=cv2.INTER_CUBIC)
    return (total - total.mean()) / total.std()


def _ground(rng: Rng, level: float, contrast: float) -> np.ndarray:
    """Grass, gravel or a roof, with tracks, bushes and sheds."""
    ground = np.full(SIZE[::-1], level, np.float32)
    for _ in range(rng.integers(0, 14)):
        start, stop = (rng.random((2, 2)) * SIZE).astype(int).tolist()
        shade, width = level + 1.5 * contrast * rng.normal(), int(rng.integers(2, 60))
        if rng.random() < 0.5:
            cv2.line(ground, start, stop, shade, width)
        else:
            cv2.circle(ground, start, width, shade, cv2.FILLED)
    return ground + contrast * clouds(rng, roughness=rng.uniform(0.55, 1.15))


def _module(rng: Rng, px: int, cell: float, gap: float, wire: float, rim: float) -> np.ndarray:
    rows, cols, cut = 6, int(rng.choice([10, 12])), int(rng.choice([1, 1, 2]))
    face = np.full((px, px), cell, np.float32)
    wires = int(rng.choice([2, 3, 4, 5, 9]))
    for place in (np.arange(wires) + 0.5) / wires:
        face[int(place * px)] = cell + (wire - cell) * min(px / 80, 1)
    to_edge = np.minimum(np.arange(px), np.arange(px)[::-1])
    face[np.add.outer(to_edge, to_edge) < px * rng.choice([0, 0.06, 0.14])] = gap
    width = max(round(px * rng.uniform(0.015, 0.05)), 1)
    face[:width] = face[:, :width] = gap
    if cut == 2:
        face[:, px // 2 : px // 2 + width] = gap
    module = np.pad(np.tile(face, (rows, cols)), max(px // 10, 1), constant_values=gap)
    module = np.pad(module, max(round(px * rng.uniform(0.08, 0.25)), 1), constant_values=rim)
    return module if rng.random() < 0.5 else module.T


def _plant(rng: Rng, modules: list[np.ndarray], across: int, slit: float) -> tuple[np.ndarray, ...]:
    """Tables of modules seen at an angle, and how much of each pixel they cover."""
    high, tables = int(rng.integers(1, 4)) if across > 1 else 1, 1 + across // 5
    height, width = modules[0].shape
    pitch = round(high * (height + 2) * rng.uniform(1.2, 2))
    flat = np.zeros((tables * pitch, across * (width + 2), 2), np.float32)
    for table, row, col in np.ndindex(tables, high, across):
        top, left = table * pitch + row * (height + 2), col * (width + 2)
        place = flat[top : top + height + 2, left : left + width + 2]
        place[:] = slit, 1
        place[1:-1, 1:-1, 0] = modules[rng.integers(len(modules))]
    flat = flat[: (tables - 1) * pitch + high * (height + 2)]
    box = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * flat.shape[1::-1] / 2
    scale = rng.uniform(0.7, 1.6) * min(SIZE[0] / flat.shape[1], 1.3 * SIZE[1] / flat.shape[0])
    seen = box * scale * (1 + rng.choice([0.01, 0.08, 0.22]) * rng.normal(size=(4, 2)).clip(-2, 2))
    angle = rng.normal() * rng.choice([0.02, 0.5])
    seen = seen @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    seen += np.array(SIZE) * rng.uniform(0.4, 0.6, 2)
    warp = cv2.getPerspectiveTransform((box - box[0]).astype("f4"), seen.astype("f4"))
    if scale < 0.9:
        flat = cv2.GaussianBlur(flat, (0, 0), 0.4 / scale)
    return cv2.split(cv2.warpPerspective(flat, warp, SIZE))


def daylight(rng: Rng) -> np.ndarray:
    """RGB. Cells absorb light, so they are darker than their wires, backsheet and frame."""
    across = int(rng.choice([1, 1, 2, 3, 5, 8, 14]))
    cell = rng.uniform(15, 110)
    gap = cell + rng.uniform(40, 150) if rng.random() < 0.85 else cell * rng.uniform(0.8, 1.2)
    px = max(64 // across, 6)
    module = _module(rng, px, cell, gap, cell + rng.uniform(40, 130), rng.uniform(130, 250))
    faces, cover = _plant(rng, [module], across, slit=15)
    faces += cover * rng.uniform(0, 22) * (1 + clouds(rng, roughness=rng.uniform(0.2, 0.7)))
    if rng.random() < 0.08:  # between the rows
        faces, cover = 0 * faces, 0 * cover
    ground = _ground(rng, rng.uniform(60, 200), rng.uniform(5, 40))
    ground *= 1 - rng.uniform(0, 0.7) * np.roll(cover, rng.integers(-25, 25, 2), (0, 1))
    horizon = int(rng.integers(-300, 220))
    if horizon > 0:
        ground[:horizon] = (rng.uniform(140, 240) + 12 * clouds(rng, roughness=0.45))[:horizon]
    blue = 1 + np.clip(1 - faces / 220, 0, 1)[..., None] * np.array([-0.4, -0.1, 0.6], "f4")
    earth = np.array([rng.uniform(0.8, 1.2), 1.05, rng.uniform(0.5, 0.9)], "f4")
    picture = faces[..., None] * blue + ((1 - cover) * ground)[..., None] * earth
    return _bytes(cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.4, 0.9)))


def thermal(rng: Rng) -> np.ndarray:
    """Grey. Glass evens out the cells' heat, frames mirror the sky, and the ground is warm too."""
    across = int(rng.choice([1, 2, 3, 5, 8, 12, 18]))
    level, px = rng.uniform(110, 190), max(40 // across, 4)
    rim = level + (rng.uniform(-90, -15) if rng.random() < 0.85 else rng.uniform(10, 40))
    plain = _module(rng, px, level, level - rng.uniform(0, 10), level, rim)
    modules = []
    for _ in range(6):
        heat = np.zeros(plain.shape, np.float32)
        for _ in range(rng.choice([1, 1, 1, 2, 5])):  # the junction box, and hot cells
            y, x = (rng.random(2) * np.array(plain.shape) * 0.9).astype(int)
            heat[y : y + px, x : x + px] = rng.exponential(25)
        heat = cv2.GaussianBlur(heat, (0, 0), px / 4)
        modules.append(plain + heat + rng.normal(0, 4))
    faces, cover = _plant(rng, modules, across, slit=rim - 10)
    faces += cover * rng.uniform(2, 12) * clouds(rng, roughness=0.5)
    ground = _ground(rng, rng.uniform(40, 200), rng.uniform(8, 35))
    ground -= rng.uniform(0, 70) * np.roll(cover, rng.integers(-25, 25, 2), (0, 1))
    picture = cv2.GaussianBlur(faces + (1 - cover) * ground, (0, 0), rng.uniform(0.7, 2.5))
    picture += rng.uniform(0, 1.5) * (picture - cv2.GaussianBlur(picture, (0, 0), 3))
    picture += rng.uniform(0, 3) * rng.standard_normal(picture.shape, np.float32)
    low, high = np.percentile(picture[::4, ::4], [0.5, 99.8])
    grey = _bytes((picture - low) * 255 / (high - low))
    if rng.random() < 0.3:
        grey[60:420, 605:625] = np.linspace(255, 0, 360)[:, None]
        for y in (45, 450):
            cv2.putText(grey, f"{rng.uniform(5, 70):.1f} C", (540, y), 0, 0.7, 255, 2)
    return 255 - grey if rng.random() < 0.12 else grey


def _bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(values, 0, 255).astype(np.uint8)
