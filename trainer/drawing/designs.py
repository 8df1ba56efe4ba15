"""Modules of random cell designs: every cell shares the design, and has its own grain.

Cells stand upright with their wires running across. Lengths are in wafers, and a depth is the share
of the light that is lost. The ranges are set by eye, and hold more designs than have been sold.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from trainer.drawing import grain
from trainer.drawing.dice import Dice
from trainer.drawing.marks import FINGER, SOUND
from trainer.drawing.strokes import darken

WAFER_PX = 224
LIT_GREY = 170
WIRE_COUNTS = (0, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 5, 6, 7, 9, 10, 12, 16, 18)


class Wiring:
    """Busbars, wires or back contacts, and how the light falls off between them."""

    def __init__(self, dice: Dice, is_half: bool) -> None:
        count = self.count = dice.pick(WIRE_COUNTS[5 * is_half :] + (0,) * is_half)
        spread = dice.between(0.88, 1.12) if count < 6 and dice.chance(0.5) else 1.0
        self.places = 0.5 + spread * ((np.arange(count) + 0.5) / max(count, 1) - 0.5)
        self.half_width = dice.scale(0.006, 0.05) / max(count, 2) ** 0.75
        self.depth = dice.between(0.3, 0.92) if dice.chance(0.6) else dice.scale(0.03, 0.4)
        self.halo = dice.maybe(0.6, -0.08, 0.25) + dice.maybe(0.12, -0.3, 0.7)
        self.pads, self.pad_share = dice.count(3, 14), dice.between(0.15, 0.75)
        self.pad_width = 1 + dice.maybe(0.45, 0.3, 2.5)
        self.between_pads = 1 - dice.maybe(0.4, 0.2, 1)
        self.inset = dice.maybe(0.4, 0, 0.09)
        # Ribbons are laid one by one, and loose wires wave a little.
        self.scatter, self.sway = dice.scale(0.0005, 0.006), dice.scale(0.0002, 0.003)
        self.unevenness = dice.scale(0.02, 0.3)
        self.notches, self.stripes = dice.count(3, 4), dice.count(3, 40)

    def light(self, down: np.ndarray, across: np.ndarray, dice: Dice) -> np.ndarray:
        """`down` and `across` run from 0 to 1 over the silicon, as a column and a row."""
        if not self.count:
            pads = np.sin(np.pi * self.notches * down) ** 10
            edge = 1 / (1 + (np.minimum(across, 1 - across) / 0.035) ** 4)
            stripes = 0.15 * self.halo * np.cos(2 * np.pi * self.stripes * down)
            return (1 + stripes) * (1 - 0.9 * pads * edge)
        places = self.places + dice.rng.normal(0, self.scatter, self.count)
        nearest = np.abs(down - places).argmin(axis=1)
        sway = dice.rng.standard_normal((self.count, 4), np.float32) * self.sway
        sway = cv2.resize(sway, (across.size, self.count), interpolation=cv2.INTER_CUBIC)
        apart = np.abs(down - places[nearest, None].astype(np.float32) - sway[nearest])
        on_pad = np.abs((across * self.pads) % 1 - 0.5) < self.pad_share / 2
        half_width = self.half_width * np.where(on_pad, self.pad_width, 1).astype(np.float32)
        depth = self.depth * np.where(on_pad, 1, self.between_pads).astype(np.float32)
        depth *= np.minimum(across, 1 - across) > self.inset
        own = (1 - self.unevenness * dice.rng.random(self.count, np.float32))[nearest, None]
        wire = ((half_width - apart) * WAFER_PX + 0.5).clip(0, 1)
        halo = 1 + self.halo * own * (np.exp(-5 * self.count * apart) - 0.4)
        return halo * (1 - wire * depth * own)


class CellDesign:
    def __init__(
        self, dice: Dice, sheets: Sequence[np.ndarray], textures: Sequence[np.ndarray]
    ) -> None:
        """`sheets` are multicrystalline; `textures` are real cells' log brightness, less design."""
        self.is_half = dice.chance(0.27)
        self.shape = (WAFER_PX, WAFER_PX // 2 if self.is_half else WAFER_PX)
        self.wiring = Wiring(dice, self.is_half)
        is_multi = dice.chance(0.2 if self.is_half else 0.55)
        self.sheet = dice.pick(sheets) if is_multi else None
        self.grain_depth, self.grain_zoom = dice.scale(0.12, 0.75), dice.scale(0.7, 1.5)
        self.textures = textures if dice.chance(0.2 if is_multi else 0.55) else ()
        self.margin = dice.between(-0.005, 0.022) + dice.maybe(0.13, 0.01, 0.1)
        self.chamfer = 0.0 if is_multi and dice.chance(0.85) else dice.scale(0.02, 0.22)
        self.is_rounded, self.alternates = dice.chance(0.4), dice.chance(0.3)
        self.backsheet = dice.between(0, 0.7) if self.margin < 0.03 else dice.between(0, 0.25)
        self.edge_depth, self.edge_reach = dice.scale(0.03, 0.65), dice.scale(0.008, 0.12)
        self.blur_px, self.noise = dice.scale(0.5, 1.7), dice.scale(0.002, 0.025)
        self.cloud_depth, self.cloud_px = dice.scale(0.008, 0.07), dice.scale(12, 90)
        self.ring_depth = 0.0 if is_multi else dice.maybe(0.2, 0.005, 0.05)
        self.marks = dice.scale(0.03, 0.35) * grain.machine_marks(self.shape, dice)
        self.marked_share = dice.pick([0, 0, 0, 0, 0, 0.4, 1, 1])
        self.fingers = dice.maybe(0.5, 0.3, 7)
        self.finger_streaks = dice.maybe(0.4, 0.002, 0.025)
        self.specks = dice.maybe(0.4, 0.3, 8)
        self.shared = dice.maybe(0.35, 0.01, 0.1) * grain.clouds(
            self.shape, dice.scale(20, 90), dice
        )

    def draw_cell(self, dice: Dice) -> tuple[np.ndarray, np.ndarray]:
        """A sound cell as uint8, and its mask."""
        (down, inset_down), (across, inset_across) = (self._axis(n, dice) for n in self.shape)
        down, inset_down = down[:, None], inset_down[:, None]
        mask = np.full(self.shape, SOUND, np.uint8)
        loss = self._grain(dice) + self._interrupted_fingers(mask, dice)
        light = np.exp(-loss) * self.wiring.light(down, across, dice)
        for inset in (inset_down, inset_across):
            depth = self.edge_depth * dice.between(0.75, 1.15)
            light *= 1 - depth * np.exp(-np.maximum(inset, 0) / self.edge_reach)
        silicon = self._silicon(inset_down, inset_across, across)
        light = cv2.GaussianBlur(
            silicon * light + (1 - silicon) * self.backsheet, (0, 0), self.blur_px
        )
        light += self.noise * dice.rng.standard_normal(self.shape, np.float32)
        mask[silicon < 0.5] = SOUND
        picture = (LIT_GREY * light / np.percentile(light[::8, ::8], 70)).clip(0, 255)
        step = -1 if self.alternates and dice.chance(0.5) else 1  # strings run back and forth
        return picture.astype(np.uint8)[::step, ::step].copy(), mask[::step, ::step].copy()

    def _axis(self, length_px: int, dice: Dice) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's place on the silicon from 0 to 1, and its distance from the edge."""
        start, stop = (
            self.margin * WAFER_PX
            + dice.rng.normal(0, 0.5, 2)
            + dice.rng.normal(0, 1) * np.array([1, -1])
        )
        places = np.arange(length_px, dtype=np.float32) + 0.5 - float(start)
        span = float(length_px - start - stop)
        return places / span, np.minimum(places, span - places) / WAFER_PX

    def _silicon(self, down: np.ndarray, across: np.ndarray, place: np.ndarray) -> np.ndarray:
        """The share of each pixel that is silicon, from its distances to the edges."""
        corner = (down + across - self.chamfer) / 2**0.5
        if self.is_rounded:
            corner = (
                self.chamfer
                - np.hypot(np.maximum(self.chamfer - down, 0), np.maximum(self.chamfer - across, 0))
                + (self.chamfer == 0)
            )
        if self.is_half:  # the cut side has square corners
            corner = np.where(place > 0.5, 1, corner)
        return (np.minimum(np.minimum(down, across), corner) * WAFER_PX + 0.5).clip(0, 1)

    def _grain(self, dice: Dice) -> np.ndarray:
        loss = self.shared + self.cloud_depth * grain.clouds(self.shape, self.cloud_px, dice)
        loss += self.finger_streaks * grain.clouds(self.shape, 50, dice, stretch=0.05)
        if self.sheet is not None:
            depth = self.grain_depth * dice.scale(0.55, 1.6)
            loss += depth * grain.cut_from(self.sheet, self.shape, self.grain_zoom, dice)
            if dice.chance(0.1):  # a wafer from beside the crucible's wall
                rim = np.exp(-np.arange(WAFER_PX, dtype=np.float32) / dice.between(12, 45))
                loss += dice.between(0.1, 0.4) * dice.pick([rim[:, None], rim[: self.shape[1]]])
        if self.textures:
            texture = dice.pick(self.textures)
            wide = np.hstack([texture, texture[::-1, ::-1]])
            loss -= dice.scale(0.7, 1.8) * wide[:, : self.shape[1]]
        if self.ring_depth and dice.chance(0.6):
            loss += self.ring_depth * grain.rings(self.shape, dice)
        if dice.chance(self.marked_share):
            loss += dice.between(0.5, 1.2) * np.roll(
                self.marks, dice.rng.integers(-3, 4, 2), (0, 1)
            )
        specks = np.zeros(self.shape, np.float32)
        for _ in range(dice.rng.poisson(self.specks)):
            place = (dice.rng.random(2) * self.shape[::-1]).astype(int).tolist()
            cv2.circle(specks, place, int(dice.scale(1, 5)), dice.scale(0.05, 0.6), -1)
        return loss + cv2.blur(specks, (3, 3))

    def _interrupted_fingers(self, mask: np.ndarray, dice: Dice) -> np.ndarray:
        """Dim streaks square to the wires, darkest at the break and fading towards a wire."""
        loss = np.zeros(self.shape, np.float32)
        if not 0 < self.wiring.count < 8:
            return loss
        wires = (self.margin + self.wiring.places * (1 - 2 * self.margin)) * WAFER_PX
        bounds = np.array([0, *wires, WAFER_PX]).clip(0, WAFER_PX)
        for _ in range(dice.rng.poisson(self.fingers)):
            field = dice.count(0, self.wiring.count)
            top, bottom = bounds[field : field + 2]
            length = int((bottom - top) * dice.between(0.4, 0.95))
            top, left = (
                int(dice.pick([top + 1, bottom - length - 1])),
                dice.count(3, self.shape[1] - 6),
            )
            box = np.s_[max(top, 0) : top + length, left : left + int(dice.scale(1.5, 7))]
            depth = dice.scale(0.05, 0.45)
            fade = np.linspace(1, dice.between(0.1, 0.7), len(loss[box]))[:: dice.pick([1, -1])]
            loss[box] += depth * fade[:, None]
            if self.sheet is None or depth > 0.3 * self.grain_depth:
                mask[box] = FINGER
        return loss


def draw_busbars(picture: np.ndarray, rng: Generator) -> None:
    """Adds those of another make in place: evenly spaced lines, whole or with solder pads."""
    height, width = picture.shape
    lines = np.zeros(picture.shape, np.uint8)
    count = int(rng.choice([2, 3, 3, 4, 5, 6, 9, 12]))
    thickness = max(1, round(height * rng.uniform(0.008, 0.07) / count))
    pads = int(rng.choice([0, 0, 4, 6, 8]))
    pad_half_width = round(width * rng.uniform(0.01, 0.045))
    for y in ((np.arange(count) + 0.5) * height / count).astype(int):
        lines[y : y + thickness] = 130 if pads else 255
        for x in ((np.arange(pads) + 0.5) * width / max(pads, 1)).astype(int):
            lines[max(y - 1, 0) : y + thickness + 1, x - pad_half_width : x + pad_half_width] = 255
    darken(picture, lines, rng.uniform(0.2, 0.75), rng.uniform(0.5, 1.6))


def draw_outline(picture: np.ndarray, rng: Generator) -> None:
    """Adds the dark gap round a cell in place, with the cut corners of a mono wafer."""
    height, width = picture.shape
    left, top, right, bottom = rng.uniform(0, 0.05, 4) * (width, height, width, height)
    right, bottom = width - right, height - bottom
    cut = rng.choice([0, rng.uniform(0.03, 0.2)]) * min(height, width)
    corners = [
        *[(left + cut, top), (right - cut, top), (right, top + cut), (right, bottom - cut)],
        *[(right - cut, bottom), (left + cut, bottom), (left, bottom - cut), (left, top + cut)],
    ]
    outside = np.full(picture.shape, 255, np.uint8)
    cv2.fillPoly(outside, [np.array(corners, np.int32)], 0, cv2.LINE_AA)
    darken(picture, outside, rng.uniform(0.6, 0.97), rng.uniform(0.6, 3))
