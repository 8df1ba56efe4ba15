"""What cameras, their programs and their users do to a picture without changing its kind."""

from __future__ import annotations

import cv2
import numpy as np

from trainer.drawing.cameras import through_jpeg, with_noise
from trainer.not_el.scenery import Rng, clouds


def resaved(picture: np.ndarray, rng: Rng) -> np.ndarray:
    """Turned, on another tone curve, and perhaps smaller, noisier and through JPEG."""
    picture = np.ascontiguousarray(np.rot90(picture, rng.choice([0, 0, 1, 2])))
    if rng.random() < 0.25:
        scale = rng.uniform(160, 400) / max(picture.shape)
        picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    curve = 255 * np.linspace(0, 1, 256) ** np.exp(rng.normal(0, 0.25))
    picture = cv2.LUT(picture, np.rint(curve).astype(np.uint8))
    if rng.random() < 0.3:
        picture = with_noise(picture, rng.exponential(3), rng)
    if rng.random() < 0.5:
        picture = through_jpeg(picture, int(rng.integers(50, 96)))
    return picture


def cropped(picture: np.ndarray, least: float, rng: Rng) -> np.ndarray:
    shape = np.array(picture.shape)
    size = (shape * np.minimum(rng.uniform(least, 1) * rng.uniform(1, 1.3, 2), 1)).astype(int)
    top, left = (rng.random(2) * (shape - size)).astype(int)
    return picture[top : top + size[0], left : left + size[1]]


def in_the_field(picture: np.ndarray, rng: Rng) -> np.ndarray:
    """An EL picture among neighbours, at an angle, with some of its surroundings dimly lit."""
    rows, cols = rng.choice([1, 1, 1, 2, 3]), rng.choice([1, 1, 2, 3, 5])
    scale = 640 / max(rows * picture.shape[0], cols * picture.shape[1])
    small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    gains = rng.uniform(0.6, 1, (rows, cols))
    rack = np.block([[small * np.float32(gain) for gain in row] for row in gains])
    box = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * rack.shape[::-1]
    seen = (box - box[2] / 2) * rng.uniform(0.55, 1.3) * (1 + rng.normal(0, 0.09, (4, 2)))
    angle = rng.normal() * rng.choice([0.03, 0.5])
    seen = seen @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + (320, 240)
    warp = cv2.getPerspectiveTransform(box.astype("f4"), seen.astype("f4"))
    light = cv2.warpPerspective(rack, warp, (640, 480))
    stray = rng.choice([0, 0.02, 0.06]) * np.percentile(rack[::4, ::4], 90)
    around = np.percentile(rack[::4, ::4], 1) + stray * (1.5 + clouds(rng, roughness=0.7))
    return with_noise(np.where(light > 0, light, around), rng.uniform(0.5, 3), rng)


def badly_taken(picture: np.ndarray, rng: Rng) -> np.ndarray:
    """Still EL: each of these faults has a reason of its own, or does no harm."""
    height, width = picture.shape
    values = picture * np.float32(200 / max(np.percentile(picture[::4, ::4], 95), 20))
    y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    if rng.random() < 0.2:
        values *= (1 - rng.uniform(0.2, 0.5) * (x * x + y * y)).astype("f4")
    if rng.random() < 0.15:
        values = cv2.GaussianBlur(values, (0, 0), rng.uniform(0.002, 0.012) * width)
    elif rng.random() < 0.15:
        values += rng.uniform(0.5, 2) * (values - cv2.GaussianBlur(values, (0, 0), 2))
    if rng.random() < 0.15:
        centre, reach = rng.uniform(-1, 1, 2), rng.uniform(0.02, 0.2)
        values += 300 * np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / reach**2)
    if rng.random() < 0.15:
        values[rng.random(values.shape) < 0.001] = 255
    gain = rng.choice([1, rng.uniform(0.04, 0.3), rng.uniform(1.2, 3)], p=[0.75, 0.13, 0.12])
    picture = with_noise(values * gain, rng.choice([0, 1, 3, 8]), rng)
    if rng.random() < 0.15:
        tiles = int(rng.choice([4, 8, 16]))
        picture = cv2.createCLAHE(rng.uniform(2, 12), (tiles, tiles)).apply(picture)
    if rng.random() < 0.25:
        ground = int(rng.choice([0, 255]))
        pads = (rng.random((2, 2)) ** 3 * 0.3 * min(height, width)).astype(int)
        picture = np.pad(picture, pads, constant_values=ground)
    if rng.random() < 0.2:
        for line in range(rng.integers(1, 3)):
            at, text = (
                (8, len(picture) - 8 - line * width // 30),
                f"SN {rng.integers(10**12)} 8.5 A",
            )
            cv2.putText(picture, text, at, 0, width / 1100, 255 * int(picture[-9, 9] < 200), 1)
    return picture
