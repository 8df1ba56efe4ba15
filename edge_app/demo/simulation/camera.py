"""A simulated camera: where it sees a point of the modules' plane, and what it does to light."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

NEWTON_STEPS = 12
GLOW_REDUCTION = 8


@dataclass(frozen=True)
class SimulatedCamera:
    wafer_px: float = 100
    """An uncut cell's side in the middle of the view, before tilt shortens it."""
    tilt_deg: float = 0.0
    tilt_axis_deg: float = 0.0
    rotation_deg: float = 0.0
    distance: float = 1.5
    """In diagonals of what is photographed."""
    barrel: float = 0.0
    """The share by which the frame's corners are drawn in."""
    margins: tuple[float, float, float, float] = (0.5, 0.5, 0.5, 0.5)
    """Left, top, right and bottom, in wafers. A negative one cuts cells off."""
    vignetting: float = 0.0
    """The share of light lost in the frame's corners."""
    glow: float = 0.0
    blur_px: float = 0.5
    noise: float = 0.01
    """Relative to a sound cell's brightness."""
    clutter: int = 0
    """How many lamps, rails and cables lie around."""
    text: bool = False
    sixteen_bit: bool = False
    glare: int = 0
    """How many lamps the glass reflects."""
    grass: int = 0
    """How many blades stand before the modules."""
    veil: float = 0.0
    """Stray light over the whole frame, relative to a sound cell's brightness."""
    gamma: float = 1.0
    """Of the tone curve; at 2.2 it lifts the shadows as a consumer camera does."""


class SimulatedView:
    """Maps the pixels of a flat picture to those of the frame that a camera takes of it."""

    def __init__(self, camera: SimulatedCamera, subject: np.ndarray, flat_wafer_px: float) -> None:
        """`subject` holds the (n, 2) points that the camera's margins are measured from."""
        low, high = subject.min(axis=0), subject.max(axis=0)
        axis = np.radians(camera.tilt_axis_deg)
        tilt = np.radians(camera.tilt_deg) * np.array([np.cos(axis), np.sin(axis), 0])
        roll = np.array([0, 0, np.radians(camera.rotation_deg)])
        pose = cv2.Rodrigues(roll)[0] @ cv2.Rodrigues(tilt)[0]
        distance = camera.distance * np.linalg.norm(high - low)
        pose[:, 2] = (0, 0, distance) - pose[:, :2] @ ((low + high) / 2)
        focal_px = distance * camera.wafer_px / flat_wafer_px
        self._homography = np.diag([focal_px, focal_px, 1]) @ pose
        self._barrel = camera.barrel

        ideal = _project(self._homography, subject)
        margins = np.reshape(camera.margins, (2, 2)) * camera.wafer_px
        low, high = ideal.min(axis=0) - margins[0], ideal.max(axis=0) + margins[1]
        self._axis, self._radius = (low + high) / 2, np.linalg.norm(high - low) / 2
        bent = self._bend(ideal)
        self._origin = bent.min(axis=0) - margins[0]
        self.width, self.height = np.ceil(bent.max(axis=0) + margins[1] - self._origin).astype(int)

    def to_frame(self, points: np.ndarray) -> np.ndarray:
        return self._bend(_project(self._homography, points)) - self._origin

    def photograph(self, flat: np.ndarray) -> np.ndarray:
        x = (np.arange(self.width) + 0.5 + self._origin[0]).astype(np.float32)[None]
        y = (np.arange(self.height) + 0.5 + self._origin[1]).astype(np.float32)[:, None]
        stretch = 1 + self._barrel * (x**2 + y**2) / float(self._radius) ** 2
        ideal = cv2.merge([x * stretch + float(self._axis[0]), y * stretch + float(self._axis[1])])
        source = cv2.perspectiveTransform(ideal, np.linalg.inv(self._homography)) - 0.5
        return cv2.remap(flat, source, None, cv2.INTER_LINEAR)

    def _bend(self, ideal: np.ndarray) -> np.ndarray:
        offsets = ideal - self._axis
        bend = self._barrel * (offsets**2).sum(axis=-1, keepdims=True) / self._radius**2
        shrink = np.ones_like(bend)
        for _ in range(NEWTON_STEPS):
            shrink -= (shrink + bend * shrink**3 - 1) / (1 + 3 * bend * shrink**2)
        return offsets * shrink


def expose(
    light: np.ndarray, occupied: np.ndarray, camera: SimulatedCamera, rng: np.random.Generator
) -> np.ndarray:
    """Turn the light that reaches the lens into pixels. Clutter keeps off `occupied` pixels."""
    height, width = light.shape
    level = float(np.percentile(light[occupied][::7], 75))
    if camera.clutter:
        light = np.where(occupied, light, _clutter(light.shape, camera, rng) * level)
    if camera.glare:
        light = light + level * _glare(occupied, camera, rng)
    if camera.grass:
        light = light * _grass(light.shape, camera, rng)
    if camera.glow:
        small = cv2.resize(
            light, None, fx=1 / GLOW_REDUCTION, fy=1 / GLOW_REDUCTION, interpolation=cv2.INTER_AREA
        )
        halo = cv2.GaussianBlur(small, (0, 0), camera.wafer_px / GLOW_REDUCTION)
        light = (1 - camera.glow) * light + camera.glow * cv2.resize(halo, (width, height))
    x = np.linspace(-width, width, width, dtype=np.float32)[None]
    y = np.linspace(-height, height, height, dtype=np.float32)[:, None]
    light = light * (1 - camera.vignetting * (x**2 + y**2) / (width**2 + height**2))
    if camera.veil:
        light = (light + camera.veil * level) / (1 + camera.veil)
    if camera.gamma != 1:
        light = level * cv2.pow(np.maximum(light / level, 0), 1 / camera.gamma)
    if camera.blur_px:
        light = cv2.GaussianBlur(light, (0, 0), camera.blur_px)
    light += camera.noise * level * (3 + rng.standard_normal(light.shape, np.float32))
    pixels = np.clip(light * (16 if camera.sixteen_bit else 1) + 0.5, 0, None)
    if camera.text:
        _burn_in_text(pixels, camera)
    if camera.sixteen_bit:
        return np.minimum(pixels, 4095).astype(np.uint16)
    return np.minimum(pixels, 255).astype(np.uint8)


def _clutter(
    shape: tuple[int, ...], camera: SimulatedCamera, rng: np.random.Generator
) -> np.ndarray:
    """Lamps, rails and cables, in units of a sound cell's brightness."""
    canvas = np.zeros(shape, np.float32)
    for _ in range(camera.clutter):
        start, stop = (rng.random((2, 2)) * shape[::-1]).astype(int).tolist()
        size_px = max(1, round(camera.wafer_px * rng.uniform(0.05, 0.5)))
        if rng.random() < 0.5:
            cv2.circle(canvas, start, size_px, rng.uniform(0.3, 2), cv2.FILLED)
        else:
            cv2.line(canvas, start, stop, rng.uniform(0.1, 0.7), max(1, size_px // 2))
    return cv2.GaussianBlur(canvas, (0, 0), 1.5)


def _glare(occupied: np.ndarray, camera: SimulatedCamera, rng: np.random.Generator) -> np.ndarray:
    """Round spots on the glass, and streaks where a ribbon catches the light."""
    y, x = (np.arange(side, dtype=np.float32) for side in occupied.shape)
    glare = np.zeros(occupied.shape, np.float32)
    for _ in range(camera.glare):
        centre = (np.clip(rng.normal(0.5, 0.15, 2), 0, 1) * occupied.shape).tolist()
        size = rng.uniform(0.05, 0.4)
        spreads = (size, size) if rng.random() < 0.6 else rng.permutation([0.03, 0.6]).tolist()
        down, across = (
            np.exp(-np.minimum(np.square((places - middle) / (spread * camera.wafer_px)), 30))
            for places, middle, spread in zip((y, x), centre, spreads, strict=True)
        )
        glare += rng.uniform(0.3, 2) * np.outer(down, across)
    return glare * occupied


def _grass(shape: tuple[int, ...], camera: SimulatedCamera, rng: np.random.Generator) -> np.ndarray:
    """The share of the light that passes blades which rise from the frame's lower edge."""
    blades = np.zeros(shape, np.uint8)
    for _ in range(camera.grass):
        root = np.array([rng.uniform(0, shape[1]), shape[0]])
        lean, height = camera.wafer_px * rng.uniform([-0.5, 0.3], [0.5, 1.8])
        points = root + np.array([[0, 0], [0.3 * lean, -0.6 * height], [lean, -height]])
        width_px = max(1, round(camera.wafer_px * rng.uniform(0.01, 0.05)))
        cv2.polylines(blades, [points.astype(np.int32)], False, rng.uniform(80, 255), width_px)
    return 1 - cv2.GaussianBlur(blades, (5, 5), 0).astype(np.float32) / 255


def _burn_in_text(pixels: np.ndarray, camera: SimulatedCamera) -> None:
    letters = np.zeros(pixels.shape, np.uint8)
    scale = max(0.35, pixels.shape[1] / 1800)
    origin = (5, pixels.shape[0] - 5)
    text = "SN 20418830117  8.50 A  41.2 V  2024-05-17 22:41:07"
    cv2.putText(letters, text, origin, cv2.FONT_HERSHEY_SIMPLEX, scale, 255, max(1, round(scale)))
    pixels[letters > 127] = 4095 if camera.sixteen_bit else 255


def _project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    return cv2.perspectiveTransform(points.reshape(-1, 1, 2), homography).reshape(points.shape)
