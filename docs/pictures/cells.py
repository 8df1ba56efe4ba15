"""The glossary's defects, and the mistakes of picture-taking. The model has no part in them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from docs.pictures.sheet import JPEG_QUALITY, save_sheet
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.elpv import load_cells
from edge_app.demo.simulation.faces import Design
from edge_app.demo.simulation.scenes import compose
from trainer.drawing.covers import draw_glare

# The numbers in ELPV's file names. Their kinds are model-labelled.
PHOTOGRAPHED = {
    "sound": 1580,
    "grain": 2450,
    "crack": 362,
    "inactive": 434,
    "finger": 976,
    "unusual": 1394,
}
SIDE_PX = 240
SOUND_MODULE, CRACKED_MODULE = 27, 7


def glossary(out: Path, _scratch: Path) -> None:
    cells = {name: _cell(number) for name, number in PHOTOGRAPHED.items()}
    sound = cells["sound"]
    pictures = cells | {"corrosion": _corroded(sound), "obscured": _under_glare(sound)}
    pictures["contact"] = _badly_soldered(sound)
    pictures["dark-cell"] = _module(((2, 3),))
    pictures["dark-substring"] = _module(tuple((row, col) for row in (2, 3) for col in range(10)))
    for name, pixels in pictures.items():
        size = (SIDE_PX, round(SIDE_PX * pixels.shape[0] / pixels.shape[1]))
        small = cv2.resize(pixels.clip(0, 255).astype(np.uint8), size, interpolation=cv2.INTER_AREA)
        cv2.imwrite(str(out / f"{name}.jpg"), small, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])


def _cell(number: int) -> np.ndarray:
    pixels = load_cells()[number - 1].pixels().astype(np.float32)
    return pixels * 200 / np.percentile(pixels, 95)


def _corroded(sound: np.ndarray) -> np.ndarray:
    """Ragged dark bands along the busbars."""
    inner = sound[:, 40:-40].mean(axis=1)
    dips = cv2.blur(inner[:, None], (1, 21))[:, 0] - inner
    rows = np.arange(len(sound))
    busbars = [third[dips[third].argmax()] for third in np.array_split(rows[20:-20], 3)]
    distance = np.abs(rows[:, None] - busbars).min(axis=1)[:, None]
    noise = np.random.default_rng(0).normal(0, 1, sound.shape)
    reach = 12 + 90 * cv2.GaussianBlur(noise, (0, 0), sigmaX=4, sigmaY=12)
    return sound * (1 - 0.65 * np.exp(-((distance / reach.clip(4)) ** 2)))


def _badly_soldered(sound: np.ndarray) -> np.ndarray:
    """Only the top busbar carries current."""
    return sound * np.interp(np.linspace(0, 1, len(sound)), (0.2, 0.8), (1.15, 0.35))[:, None]


def _under_glare(sound: np.ndarray) -> np.ndarray:
    picture = 0.65 * sound
    draw_glare(picture, np.zeros(picture.shape, np.uint8), 130, np.random.default_rng(4))
    return picture


def _module(dark_cells: tuple[tuple[int, int], ...]) -> np.ndarray:
    return compose([[Design(SOUND_MODULE, dark_cells=dark_cells)]], SimulatedCamera(60)).pixels


def mistakes(out: Path, _scratch: Path) -> None:
    camera = SimulatedCamera(200)
    cameras = {
        "Good": camera,
        "Out of focus": replace(camera, blur_px=5),
        "Too far away": replace(camera, wafer_px=24),
    }
    panels = {}
    for title, each in cameras.items():
        scene = compose([[Design(CRACKED_MODULE)]], each)
        left, top = scene.truth[0].cell_corners[0, 1, 0].astype(int)
        right, bottom = scene.truth[0].cell_corners[1, 2, 2].astype(int)
        panels[title] = scene.pixels[top:bottom, left:right]
    good = panels["Good"]
    dim = 0.4 * good + np.random.default_rng(0).normal(0, 16, good.shape)
    panels["Too little light"] = dim.clip(0, 255).astype(np.uint8)
    panels["Exposed too long"] = cv2.convertScaleAbs(good, alpha=3)
    save_sheet(panels, 300, out / "mistakes.jpg")
