"""The detector's batches: each input holds cells of one source, a whole one or two halves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.encoding.typical import CellEncoder, DetectorEncoding
from trainer.data.samples import Sample
from trainer.data.views import CellView, can_be_halved, is_half, varied_view
from trainer.drawing.cameras import DIM_LEVEL
from trainer.drawing.marks import CORROSION, FINGER, INACTIVE
from trainer.recipe import DetectorRecipe

MOST_SLOTS = 8
HALVED_CHANCE = 0.05
LONE_CHANCE = 0.35
"""Of showing a cell without its typical one, as `--single-cell` does."""
STRANGER_CHANCE = 0.04
"""Of showing it with another module's, as where a module holds cells of two makes."""
DEFECTIVE_SHARE = 0.45
"""Faults are drawn until about this share of a source's views has one."""
LEAST_FAULT_CHANCE = 0.1
RARE_MARKS = {INACTIVE: 2.0, FINGER: 0.5, CORROSION: 1.0}
"""What each adds to a cell's chance of being shown, which is otherwise 1."""


class Batch(NamedTuple):
    """The first axis of each counts the inputs."""

    pictures: np.ndarray
    small_pictures: np.ndarray
    """The screener's."""
    masks: np.ndarray
    """At half the pictures' size."""
    slots: np.ndarray
    """Which cell each of the detector's logits belongs to."""
    targets: np.ndarray
    """For each slot, as are the two that follow."""
    weights: np.ndarray
    severities: np.ndarray


class Lesson(NamedTuple):
    """The screener's inputs with the detector's maps of them. The rest is as in a `Batch`."""

    pictures: np.ndarray
    taught: np.ndarray
    slots: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    severities: np.ndarray


class CellPool:
    """The training cells of one source."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.samples = samples
        self.donors = [sample for sample in samples if sample.lifted is not None]
        weights = np.array([_showing_weight(sample) for sample in samples])
        self._weights = weights / weights.sum()
        self._halves = np.array([is_half(sample) for sample in samples])
        self._halvable = self._halves | [can_be_halved(sample) for sample in samples]
        real = float(self._weights @ [sample.target for sample in samples])
        self.fault_chance = max(LEAST_FAULT_CHANCE, (DEFECTIVE_SHARE - real) / max(1 - real, 0.1))

    def draw(self, small_share: float, rng: Generator) -> tuple[Slots, list[Sample]]:
        """The cells of one input. `small_share` is the chance of half the resolution."""
        half = rng.random() < self._weights @ self._halves
        weights = self._weights * (self._halves == half)
        if rng.random() < HALVED_CHANCE and self._halvable.any():
            half, weights = True, self._weights * self._halvable
        slots = Slots.for_cells(1, 2 if half else 1, small=rng.random() < small_share)
        chosen = rng.choice(len(weights), slots.count, p=weights / weights.sum())
        return slots, [self._in_some_module(self.samples[index], rng) for index in chosen]

    def _in_some_module(self, sample: Sample, rng: Generator) -> Sample:
        """The cell with its own typical cell, with none, or with that of another module."""
        chance, stranger = rng.random(), self.samples[int(rng.integers(len(self.samples)))]
        if chance < STRANGER_CHANCE and stranger.pixels.shape == sample.pixels.shape:
            return replace(sample, typical=stranger.typical)
        return replace(sample, typical=None) if chance > 1 - LONE_CHANCE else sample


def _showing_weight(sample: Sample) -> float:
    if sample.mask is None or sample.lifted is not None:
        return sample.repeat
    counts = np.bincount(sample.mask[::2, ::2].ravel(), minlength=256)
    bonus = sum(more for mark, more in RARE_MARKS.items() if counts[mark])
    return sample.repeat * (1 + bonus * (not is_half(sample)))


def make_batch(
    pools: Sequence[CellPool], recipe: DetectorRecipe, encoding: DetectorEncoding, rng: Generator
) -> Batch:
    """Sources come by systematic sampling, in nearly their shares: that steadies batch norms."""
    count, size_px = recipe.training.batch, recipe.detector.size_px
    shares = np.array([source.share for source in recipe.data])
    donors = [sample for pool in pools for sample in pool.donors]
    places = (np.arange(count) + rng.random()) / count * shares.sum()
    examples = []
    for pool in (pools[index] for index in np.cumsum(shares).searchsorted(places)):
        slots, samples = pool.draw(recipe.training.small_share * (encoding == "relief"), rng)
        half = slots.cols > slots.rows
        views = [varied_view(s, size_px, half, pool.fault_chance, donors, rng) for s in samples]
        examples.append(_example(slots, views, size_px, encoding))
    return Batch(*(np.array(column) for column in zip(*examples, strict=True)))


def encoded(view: CellView, slots: Slots, size_px: int, encoding: DetectorEncoding) -> np.ndarray:
    """A view in the colours and at the size of one slot."""
    typical = None if view.typical is None else slots.fit(view.typical, size_px)
    return CellEncoder(encoding, typical, DIM_LEVEL)(slots.fit(view.picture, size_px))


def _example(
    slots: Slots, views: list[CellView], size_px: int, encoding: DetectorEncoding
) -> tuple[np.ndarray, ...]:
    step = 2 * slots.rows
    masks = [view.mask[step // 2 :: step, step // 2 :: step] for view in views]
    numbers = [np.full(mask[::2, ::2].shape, at, np.uint8) for at, mask in enumerate(masks)]
    targets, weights = np.zeros((2, MOST_SLOTS), np.float32)
    levels = np.full(MOST_SLOTS, -1, np.int32)
    targets[: len(views)] = [view.target for view in views]
    weights[: len(views)] = 1 / (len(views) ** 0.5 * slots.rows**0.5)
    levels[: len(views)] = [-1 if view.severity is None else view.severity for view in views]
    pictures = (
        slots.join([encoded(view, slots, side_px, encoding) for view in views])
        for side_px in (size_px, size_px // 2)
    )
    return *pictures, slots.join(masks), slots.join(numbers), targets, weights, levels
