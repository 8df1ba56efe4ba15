"""Runs a bundle's models on cells, on all cores."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from edge_app.encoding import statistics
from edge_app.encoding.colour import cut_size_px, encode
from edge_app.inference.backend import Backend, Network
from edge_app.inference.bundle import Bundle
from edge_app.inference.forest import Forest
from edge_app.inference.manifest import ClassifierSpec, NetworkSpec
from edge_app.inference.masks import cell_logits, mask_from_logits
from edge_app.record import FOREST_CLASSES, SEVERITIES


@dataclass(frozen=True)
class Verdict:
    probability: float
    defective: bool
    review: bool
    severity: str | None
    forest_probability: float
    forest_class: str | None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Judge:
    """Takes cells that went through `to_grey`. Without a backend, the forest judges alone."""

    def __init__(self, bundle: Bundle, backend: Backend | None, threads: int | None = None) -> None:
        self.bundle = bundle
        self.backend_name = backend.name if backend else "forest"
        self.backend_note = backend.note if backend else "The forest judges alone, as asked."
        self.segmenter = bundle.manifest.segmenter if backend else None
        self._full = bundle.manifest.classifier
        self._classify = self._load(backend, bundle.classifier)
        self.screens = backend is not None and bundle.profile == "fast"
        """Whether doubtful verdicts want a `second_opinion`."""
        self._classify_fully = self._load(backend, self._full) if self.screens else None
        self._segment = self._load(backend, self.segmenter)
        forest = bundle.manifest.forest
        self._forest = self._load_forest(forest.file)
        self._class_forest = self._load_forest(forest.class_file) if forest.class_file else None
        self._pool = ThreadPoolExecutor(threads or usable_cores(), thread_name_prefix="judge")

    @property
    def cut_size_px(self) -> int:
        return cut_size_px(self.bundle.classifier.encoding, self.bundle.classifier.size_px)

    @property
    def full_size_px(self) -> int:
        return cut_size_px(self._full.encoding, self._full.size_px)

    def judge(self, greys: Sequence[np.ndarray]) -> list[Verdict]:
        if not len(greys):
            return []
        spec = self.bundle.classifier
        pending = self._start(self._classify, spec, greys) if self._classify else []
        histograms = np.array([statistics.histogram(grey) for grey in greys])
        features = statistics.features(histograms, self.bundle.manifest.forest.features)
        by_forest = self._forest.predict(features)[:, 1].tolist()
        classes: list[str | None] = [None] * len(greys)
        if self._class_forest:
            classes = [FOREST_CLASSES[i] for i in self._class_forest.predict(features).argmax(1)]
        logits = [each.result().tolist() for each in pending] or [None] * len(greys)
        return [self._verdict(*each, spec) for each in zip(logits, by_forest, classes, strict=True)]

    def second_opinion(
        self, greys: Sequence[np.ndarray], screened: Sequence[Verdict]
    ) -> list[Verdict]:
        """The default classifier's verdicts, on cells cut at `full_size_px`."""
        assert self._classify_fully
        spec = self._full
        return [
            self._verdict(own.result().tolist(), first.forest_probability, first.forest_class, spec)
            for own, first in zip(
                self._start(self._classify_fully, spec, greys), screened, strict=True
            )
        ]

    def segment(self, greys: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Square masks of MASK_CLASSES, of cells that were cut at `mask_size_px`."""
        return list(self._pool.map(self._mask, greys))

    def segment_logits(self, grey: np.ndarray) -> np.ndarray:
        assert self._segment and self.segmenter
        return cell_logits(self._segment, self.segmenter, grey)

    def close(self) -> None:
        self._pool.shutdown()

    def _start(
        self, network: Network, spec: NetworkSpec, greys: Sequence[np.ndarray]
    ) -> list[Future[np.ndarray]]:
        # Encoding is many short calls. In the pool's threads they would fight over Python's lock.
        return [self._pool.submit(network, encode(g, spec.encoding, spec.size_px)) for g in greys]

    def _mask(self, grey: np.ndarray) -> np.ndarray:
        assert self.segmenter
        return mask_from_logits(self.segment_logits(grey), self.segmenter, len(grey))

    def _verdict(
        self,
        logits: list[float] | None,
        by_forest: float,
        forest_class: str | None,
        spec: ClassifierSpec,
    ) -> Verdict:
        decision = spec.decision if logits else self.bundle.manifest.forest.decision
        probability = round(calibrated(logits[0], spec) if logits else by_forest, 4)
        defective = probability >= decision.threshold
        return Verdict(
            probability=probability,
            defective=defective,
            review=decision.review_from <= probability < decision.review_to,
            severity=_severity(logits, defective) if logits and len(spec.classes) > 1 else None,
            forest_probability=round(by_forest, 4),
            forest_class=forest_class,
        )

    def _load(self, backend: Backend | None, spec: NetworkSpec | None) -> Network | None:
        if backend is None or spec is None:
            return None
        network = backend.load(self.bundle, spec)
        try:
            logits = network(np.zeros((spec.size_px, spec.size_px, 3), np.uint8))
        except ValueError as error:
            raise self.bundle.damaged(f"{spec.tflite} does not take {spec.size_px} px") from error
        if logits.shape[-1] < len(spec.classes):
            raise self.bundle.damaged(f"{spec.tflite} has fewer classes than the manifest")
        return network

    def _load_forest(self, name: str) -> Forest:
        count = statistics.FEATURE_COUNTS[self.bundle.manifest.forest.features]
        try:
            forest = Forest.from_bytes(self.bundle.read(name))
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise self.bundle.damaged(f"{name} is not a forest ({error})") from error
        if forest.feature.max() >= count:
            raise self.bundle.damaged(f"{name} needs other features than the manifest names")
        return forest


def calibrated(logit: float, spec: ClassifierSpec) -> float:
    return 0.5 + 0.5 * math.tanh((spec.logit_scale * logit + spec.logit_offset) / 2)


def _severity(logits: list[float], defective: bool) -> str:
    """The likeliest level among those that do not contradict the verdict."""
    levels = range(1, len(SEVERITIES)) if defective else range(len(SEVERITIES) - 1)
    return SEVERITIES[max(levels, key=lambda level: logits[1 + level])]
