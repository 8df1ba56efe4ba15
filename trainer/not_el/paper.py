"""Composed documents and screenshots, in grey."""

from __future__ import annotations

import string
from itertools import pairwise

import cv2
import numpy as np

from trainer.not_el.scenery import Rng, clouds

Box = tuple[int, int, int, int]
LETTERS = np.array(list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits))


def document(rng: Rng) -> np.ndarray:
    """A page of text, tables and charts: as a file, scanned, or photographed on a desk."""
    width, height = (700, 990) if rng.random() < 0.7 else (990, 700)
    page = np.full((height, width), 255, np.uint8)
    margin = int(rng.integers(5, 80))
    cuts = np.sort(rng.integers(margin, height - margin, rng.integers(0, 4)))
    edges = [margin, *cuts.tolist(), height - margin]
    for top, bottom in pairwise(edges):
        _fill(page, (margin, top + 8, width - margin, bottom - 8), int(rng.integers(70)), rng)
    if rng.random() < 0.45:
        return page
    light = rng.uniform(170, 245) + rng.uniform(0, 18) * clouds(rng, (width, height), 0.3)
    box = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    inset = rng.choice([0, 0.1]) * (box[2] - 2 * box) + rng.normal(0, rng.choice([4, 25]), (4, 2))
    warp = cv2.getPerspectiveTransform(box, (box + inset).astype(np.float32))
    desk = int(rng.choice([255, int(rng.integers(20, 200))]))
    page = cv2.warpPerspective(page, warp, (width, height), borderValue=desk)
    page = cv2.GaussianBlur(page, (0, 0), rng.uniform(0.4, 1.3))
    return np.clip(page * light / 255, 0, 255).astype(np.uint8)


def screenshot(rng: Rng) -> np.ndarray:
    """Panes of text, tables and buttons, in a light or a dark theme."""
    width, height = (1100, 660) if rng.random() < 0.8 else (480, 960)
    is_dark = rng.random() < 0.4
    screen = np.zeros((height, width), np.uint8)
    bar, side = int(rng.integers(1, 90)), int(rng.choice([1, width // 6, width // 3]))
    if rng.random() < 0.15:  # a terminal
        _text(screen[:, : int(width * rng.uniform(0.5, 1))], int(rng.integers(160, 256)), rng)
        return cv2.max(screen, int(rng.integers(40)))
    for box in ((0, 0, width, bar), (0, bar, side, height), (side, bar, width, height)):
        ground = int(rng.choice([255, 255, 245, 230, 205]))
        screen[box[1] : box[3], box[0] : box[2]] = ground
        _fill(screen, box, int(rng.integers(90)), rng)
    return 255 - screen if is_dark else screen


def _fill(page: np.ndarray, box: Box, ink: int, rng: Rng) -> None:
    area = page[box[1] : box[3], box[0] : box[2]]
    if min(area.shape) > 20:
        (_text, _text, _table, _table, _chart, _buttons)[rng.integers(6)](area, ink, rng)


def _write(
    area: np.ndarray, at: tuple[int, int], size: float, words: int, ink: int, rng: Rng
) -> None:
    text = " ".join("".join(rng.choice(LETTERS, rng.integers(2, 9))) for _ in range(words))
    cv2.putText(area, text, at, 0, size / 30, ink, 1 + int(size > 20), cv2.LINE_AA)


def _text(area: np.ndarray, ink: int, rng: Rng) -> None:
    size, ragged = rng.choice([10, 12, 15, 20, 32]), rng.random()
    for y in range(
        int(size), int(len(area) * rng.uniform(0.5, 1)), int(size * rng.uniform(1.2, 2))
    ):
        words = area.shape[1] / (3 * size) * (1 - ragged * rng.random())
        if rng.random() < 0.9:
            _write(area, (6, y), size, int(words) + 1, ink, rng)


def _table(area: np.ndarray, ink: int, rng: Rng) -> None:
    height, width = area.shape
    row_px, col_px = int(rng.integers(18, 80)), int(rng.integers(45, 170))
    line, filled = int(rng.choice([ink, 150, 205])), rng.choice([0, 0.15, 0.6, 1, 1])
    thickness = int(rng.choice([1, 1, 2, 3, 4]))
    if rng.random() < 0.3:
        row_px = col_px
    if rng.random() < 0.4:
        area[:row_px] = rng.integers(120, 230)
    for y in range(0, height - row_px, row_px):
        for x in range(0, width - col_px, col_px):
            cv2.rectangle(area, (x, y), (x + col_px, y + row_px), line, thickness)
            if rng.random() < filled:
                cell = area[y : y + row_px, x : x + col_px]
                _write(cell, (5, 2 * row_px // 3), min(row_px / 1.7, col_px / 5), 1, ink, rng)


def _chart(area: np.ndarray, ink: int, rng: Rng) -> None:
    height, width = area.shape
    cv2.rectangle(area, (50, 5), (width - 5, height - 20), ink, 1)
    for y in range(20, height - 20, 45):
        _write(area[:, :48], (2, y), 11, 1, ink, rng)
    x = np.linspace(60, width - 30, rng.integers(5, 40))
    points = np.column_stack([x, rng.uniform(0.1, 0.8, len(x)) * height]).astype(np.int32)
    if rng.random() < 0.5:
        cv2.polylines(area, [points], False, int(rng.integers(150)), 2, cv2.LINE_AA)
        return
    shade = rng.integers(40, 200)
    for left, top in points:
        area[top : height - 20, left : left + int(0.6 * width / len(x))] = shade


def _buttons(area: np.ndarray, ink: int, rng: Rng) -> None:
    for _ in range(rng.integers(3, 25)):
        y, x = (rng.random(2) * area.shape).astype(int)
        button = area[y : y + rng.integers(22, 90), x : x + rng.integers(50, 260)]
        button[:] = rng.integers(90, 250)
        _write(button, (6, 16), 13, 3, ink, rng)
