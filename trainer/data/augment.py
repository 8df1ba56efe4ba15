"""Shows each training cell as other cameras and other makes would."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.grey import lone_grey, resize
from trainer.data.load import mask_target
from trainer.data.samples import Sample
from trainer.drawing import strokes
from trainer.drawing.strokes import turn

SOUND_BELOW = 0.05
DRAWN_DEFECTS = (*[strokes.draw_crack] * 3, strokes.draw_fragment, *[strokes.draw_cut_strip] * 2)


def vary_camera(picture: np.ndarray, rng: Generator, least_px: int = 72) -> np.ndarray:
    """Another tone curve, lighting, resolution, focus, noise and compression; gives uint8."""
    size = picture.shape[0]
    tones = np.arange(256, dtype=np.float32) / 255
    glow = rng.uniform(-0.1, 0.25) if rng.random() < 0.4 else 0.0
    tones = glow + (1 - glow) * tones ** np.exp(rng.normal(0, 0.25))
    varied = cv2.LUT(cv2.convertScaleAbs(picture), (255 * tones.clip(0)).astype(np.float32))
    if rng.random() < 0.4:
        varied *= 1 - rng.uniform(0, 0.3) * strokes.smooth_field(varied.shape, 2, rng)
    if rng.random() < 0.15:
        varied *= rng.uniform(1.0, 1.3)  # burns the brightest parts out
    if rng.random() < 0.3 and size > least_px:
        varied = resize(varied, int(rng.uniform(least_px, size)))
    if rng.random() < 0.35:
        blurred = cv2.GaussianBlur(varied, (0, 0), rng.uniform(0.5, 1.5) * len(varied) / 224)
        varied = blurred if rng.random() < 0.6 else 2 * varied - blurred
    if rng.random() < 0.4:
        varied += rng.uniform(1, 9) * rng.standard_normal(varied.shape, np.float32)
    grey = cv2.convertScaleAbs(np.maximum(varied, 0))
    if rng.random() < 0.2:
        _, jpeg = cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(40, 95))])
        grey = cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)
    return resize(grey, size)


def _reframe(grey: np.ndarray, rng: Generator) -> np.ndarray:
    """The small errors of a grid."""
    height, width = grey.shape
    matrix = cv2.getRotationMatrix2D(
        (width / 2, height / 2), rng.normal(0, 0.8), rng.uniform(0.93, 1.06)
    )
    matrix[:, 2] += rng.normal(0, 0.012, 2) * (width, height)
    return cv2.warpAffine(grey, matrix, (width, height), borderMode=cv2.BORDER_REFLECT)


def _halve(sample: Sample, rng: Generator) -> tuple[np.ndarray, float]:
    """Half a cell, where the half's label is known."""
    half = [slice(None), slice(None)]
    axis = int(rng.integers(2))
    middle = sample.pixels.shape[axis] // 2
    half[axis] = slice(middle) if rng.random() < 0.5 else slice(middle, None)
    if sample.mask is not None:
        return sample.pixels[tuple(half)], mask_target(sample.mask[tuple(half)])
    if sample.target < SOUND_BELOW:
        return sample.pixels[tuple(half)], sample.target
    return sample.pixels, sample.target


def _strong(sample: Sample, size: int, rng: Generator) -> tuple[np.ndarray, float]:
    pixels, target = _halve(sample, rng) if rng.random() < 0.15 else (sample.pixels, sample.target)
    picture = resize(_reframe(lone_grey(pixels), rng), size).astype(np.float32)
    if target < SOUND_BELOW and rng.random() < 0.12:
        draw = DRAWN_DEFECTS[rng.integers(len(DRAWN_DEFECTS))]
        draw(picture, np.zeros(picture.shape, np.uint8), size, rng)
        target = 1.0
    if rng.random() < 0.2:
        strokes.draw_busbars(picture, rng)
    if rng.random() < 0.25:
        strokes.draw_outline(picture, rng)
    return vary_camera(picture, rng), target


def augment(sample: Sample, kind: str, size: int, rng: Generator) -> tuple[np.ndarray, float]:
    """A varied copy of a cell, as `lone_grey` gives it, and the copy's target."""
    pixels, target = sample.pixels, sample.target
    if kind == "strong":
        pixels, target = _strong(sample, size, rng)
    elif kind == "turns-blur-contrast":
        pixels = cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.1, 1.5))
        contrast = rng.uniform(0.7, 1.3)
        pixels = cv2.addWeighted(pixels, contrast, pixels, 0, (1 - contrast) * pixels.mean())
    if kind != "none":
        pixels = turn(pixels, int(rng.integers(8)))
    return lone_grey(pixels), target
