"""Keeps modules, and copies of a cell, out of more than one part."""

from __future__ import annotations

import hashlib
import logging
from collections import defaultdict
from dataclasses import replace

import numpy as np

from edge_app.errors import ConfigError
from trainer.data.samples import Sample
from trainer.drawing.strokes import turn

log = logging.getLogger(__name__)

HELD_OUT_SHARE = 0.15
DRAWS = 200


def split(samples: list[Sample], seed: int) -> list[Sample]:
    """Give each cell a part, whole modules at a time, where the user has given none."""
    if any(sample.part for sample in samples):
        _check_given_parts(samples)
        if any(sample.part == "val" for sample in samples):
            return samples
        train = _without_copies([sample for sample in samples if sample.part == "train"])
        return _draw(train, ("val",), seed) + [s for s in samples if s.part == "test"]
    return _draw(_without_copies(samples), ("val", "test"), seed)


def with_test_part(samples: list[Sample], seed: int) -> list[Sample]:
    """Most labelling tools give only train and val; the test part is then drawn from train."""
    if any(sample.part == "test" for sample in samples):
        return samples
    train = _without_copies([sample for sample in samples if sample.part == "train"])
    return _draw(train, ("test",), seed) + [sample for sample in samples if sample.part == "val"]


def refuse_copies_across_parts(samples: list[Sample]) -> None:
    faults = [
        "  " + " and ".join(f"{sample.name} ({sample.part})" for sample in copies)
        for copies in _by_picture(samples)
        if len({sample.part for sample in copies}) > 1
    ]
    if faults:
        heading = "These duplicates are in different splits, which would flatter the scores:"
        raise ConfigError("\n".join([heading, *faults]))


def _by_picture(samples: list[Sample]) -> list[list[Sample]]:
    """Groups of equal pictures, turned and flipped copies included."""
    alike = defaultdict(list)
    for sample in samples:  # the sum is the same in every pose, and spares most cells the hashing
        alike[int(sample.pixels.sum())].append(sample)
    groups = defaultdict(list)
    for total, members in alike.items():
        for sample in members:
            poses = (turn(sample.pixels, pose) for pose in range(8 if len(members) > 1 else 0))
            digest = min((hashlib.sha1(pixels.tobytes()).digest() for pixels in poses), default=b"")
            groups[total, digest].append(sample)
    return list(groups.values())


def _without_copies(samples: list[Sample]) -> list[Sample]:
    groups = _by_picture(samples)
    conflicts = [
        "  " + " and ".join(sample.name for sample in copies)
        for copies in groups
        if len({sample.defective for sample in copies}) > 1
    ]
    if conflicts:
        raise ConfigError("\n".join(["These duplicates have different labels:", *conflicts]))
    for first, *copies in groups:
        for copy in copies:
            log.warning("%s is a duplicate of %s and is left out.", copy.name, first.name)
    return [copies[0] for copies in groups]


def _check_given_parts(samples: list[Sample]) -> None:
    if without := [sample.name for sample in samples if not sample.part]:
        raise ConfigError(f"Some cells have a split and these have none: {', '.join(without)}.")
    parts = defaultdict(set)
    for sample in samples:
        parts[sample.module].add(sample.part)
    if shared := [module for module in parts if module and len(parts[module]) > 1]:
        raise ConfigError(f"These modules are in more than one split: {', '.join(shared)}.")


def _draw(samples: list[Sample], held_out: tuple[str, ...], seed: int) -> list[Sample]:
    """Stratified group split, as the best of many random ones; each part needs both labels."""
    _, group = np.unique([s.module or f"/{s.name}" for s in samples], return_inverse=True)
    counts = np.zeros((group.max(initial=0) + 1, 2))
    np.add.at(counts, (group, np.array([sample.defective for sample in samples], int)), 1)
    names = ("train", *held_out)
    shares = np.array([1 - HELD_OUT_SHARE * len(held_out), *[HELD_OUT_SHARE] * len(held_out)])
    held = np.repeat(np.arange(1, len(names)), max(1, round(HELD_OUT_SHARE * len(counts))))
    places = np.concatenate([held, np.zeros(len(counts), int)])[: len(counts)]
    rng = np.random.default_rng(seed)
    best, least_misfit = None, np.inf
    for _ in range(DRAWS):
        draw = rng.permutation(places)
        totals = np.array([counts[draw == part].sum(axis=0) for part in range(len(names))])
        misfit = np.abs(totals / counts.sum(axis=0).clip(1) - shares[:, None]).sum()
        if totals.min() > 0 and misfit < least_misfit:
            best, least_misfit = draw, misfit
    if best is None:
        sound, defective = (counts > 0).sum(axis=0)
        unit = "modules" if any(sample.module for sample in samples) else "cells"
        raise ConfigError(
            f"Each of the {len(names)} splits needs sound and defective cells of its own, but "
            f"there are {sound} {unit} with the first label and {defective} with the second. "
            f"Label more {unit}."
        )
    return [replace(s, part=names[best[g]]) for s, g in zip(samples, group, strict=True)]
