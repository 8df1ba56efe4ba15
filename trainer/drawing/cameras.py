"""Shows a training cell as another camera would, down to pictures too poor to show a crack.

In order: tone curve, stray light, shading, blur, resolution, noise and JPEG. The ranges are set by
eye.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.relief import lit_level
from trainer.drawing.strokes import log_uniform, smooth_field

DIM_LEVEL = 16.0
"""What the device takes as the least level of a lit cell, on a scale of 255."""


@dataclass(frozen=True)
class OtherCamera:
    """Levels are shares of the cell's lit level; lengths are in the network's pixels."""

    gamma: float
    veil: float
    """Stray light; below 0, a black level that cuts into the picture."""
    scale: float
    """Its pixels for each of the network's."""
    blur_px: tuple[float, float]
    """Across and down; they differ under shake."""
    sharpens: bool
    noise: float
    lit_grey: float
    jpeg_quality: int | None

    @classmethod
    def at_random(cls, harshness: float, rng: Generator) -> OtherCamera:
        """`harshness` runs from 0, which the faintest real crack survives, to 1."""

        def up_to(mild: float, harsh: float) -> float:
            return mild * (harsh / mild) ** harshness

        blur = log_uniform(0.5, up_to(1.2, 3.5), rng) * (rng.random() < 0.3 + 0.2 * harshness)
        shake = log_uniform(0.5, 2, rng) if rng.random() < 0.3 * harshness else 1.0
        is_noisy = rng.random() < 0.35 + 0.35 * harshness
        is_jpeg = rng.random() < 0.4 * harshness
        return cls(
            gamma=log_uniform(0.65, up_to(1.5, 2.2), rng),
            veil=rng.uniform(-0.3, up_to(0.2, 0.6)) * (rng.random() < 0.5),
            scale=log_uniform(up_to(0.6, 0.15), 1, rng) if rng.random() < 0.35 else 1.0,
            blur_px=(blur * shake, blur / shake),
            sharpens=rng.random() < 0.3 and blur < 1.6,
            noise=log_uniform(0.004, up_to(0.012, 0.2), rng) * is_noisy,
            lit_grey=log_uniform(up_to(90, 35), up_to(235, 270), rng),
            jpeg_quality=int(rng.integers(int(up_to(90, 20)), 95)) if is_jpeg else None,
        )

    @property
    def softness_px(self) -> float:
        """The width of the finest line that it can show, as a Gaussian's sigma."""
        return float(np.hypot(0 if self.sharpens else np.mean(self.blur_px), 0.4 / self.scale))

    def photograph(self, picture: np.ndarray, rng: Generator, cells: int = 1) -> np.ndarray:
        """float32 in and out. The median of several `cells` has less noise and no shading."""
        size, level = picture.shape[::-1], lit_level(picture)
        is_lit = level > DIM_LEVEL
        picture = cv2.pow(np.maximum(picture, 0) / max(level, DIM_LEVEL), self.gamma)
        if self.veil and is_lit:
            picture = np.maximum(self.veil + (1 - self.veil) * picture, 0)
        if cells == 1 and rng.random() < 0.4:
            picture *= 1 - log_uniform(0.03, 0.3, rng) * smooth_field(picture.shape, 2, rng)
        if self.blur_px[0]:
            blurred = cv2.GaussianBlur(picture, (0, 0), self.blur_px[0], None, self.blur_px[1])
            picture = 2 * picture - blurred if self.sharpens else blurred
        if self.scale < 1:
            picture = cv2.resize(picture, None, None, self.scale, self.scale, cv2.INTER_AREA)
        if self.noise:
            noise = self.noise * (self.scale / cells) ** 0.5
            picture += np.float32(noise) * rng.standard_normal(picture.shape, np.float32)
        picture = (picture * np.float32(self.lit_grey if is_lit else DIM_LEVEL)).clip(0, 255)
        if self.jpeg_quality and cells == 1:
            picture = through_jpeg(picture.astype(np.uint8), self.jpeg_quality).astype(np.float32)
        return cv2.resize(picture, size)


def through_jpeg(picture: np.ndarray, quality: int) -> np.ndarray:
    saved = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(saved, cv2.IMREAD_GRAYSCALE)


def with_noise(values: np.ndarray, deviation: float, rng: Generator) -> np.ndarray:
    """Gaussian noise of so many grey levels, rounded to uint8."""
    noise = rng.standard_normal(values.shape, np.float32) * np.float32(deviation)
    return np.clip(values + noise + 0.5, 0, 255).astype(np.uint8)
