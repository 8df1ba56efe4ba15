"""Raises an alarm when a station's pictures or outcomes move away from its own baseline.

Levels (sharpness, brightness, noise) compare the median of recent frames with that of the first
ones, on a log scale. Rates (retake, review, fail) use a Bernoulli CUSUM test. All are ratios
without a unit. The limits are set by judgement, with `python -m benchmarks.drift` in view; it
measures how soon they catch a fault, and how often they raise a false alarm.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import statistics
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from edge_app.config.schema import Config
from edge_app.pipeline.result import Inspection
from edge_app.results.store.database import Store
from edge_app.results.store.sqlite_file import StoreError

BASELINE_FRAMES, RECENT_FRAMES = 30, 9
MIN_FACTOR, MIN_DEVIATIONS = 1.4, 2.5
"""A level has moved when it is off by this factor, and by this many standard deviations."""
MIN_RATE_FRAMES, MAX_RATE_FRAMES, RECENT_RATE_FRAMES = 200, 5000, 100
MIN_RATE = 0.01
ALARM_LOG_ODDS = 9.0
SAVED_EVERY = 10
MAD_TO_SD = 1.48
"""A normal distribution's standard deviation over its median absolute deviation."""

# What is said when a level has fallen, and when it has risen. None is no fault.
LEVEL_WORDS = {
    "sharpness": ("Clean the lens and check its focus.", None),
    "brightness": ("Check the current and the contacts.", "Check for stray light."),
    "noise": (None, "Check the current, the exposure and the camera's cooling."),
}
RATE_WORDS = {"retake": "need a retake", "review": "need a review", "fail": "fail"}


@dataclass
class Level:
    first: list[float] = field(default_factory=list)
    recent: list[float] = field(default_factory=list)

    def add(self, value: float) -> None:
        if len(self.first) < BASELINE_FRAMES:
            self.first.append(value)
        self.recent = [*self.recent, value][-RECENT_FRAMES:]

    @property
    def now(self) -> float | None:
        return statistics.median(self.recent) if self.recent else None

    @property
    def baseline(self) -> float | None:
        return statistics.median(self.first) if len(self.first) == BASELINE_FRAMES else None

    @property
    def moved(self) -> int:
        """-1 for down, 1 for up, else 0."""
        if not (self.baseline and self.now):
            return 0
        spread = MAD_TO_SD * statistics.median(abs(math.log(v / self.baseline)) for v in self.first)
        shift = math.log(self.now / self.baseline)
        return int(np.sign(shift)) * (
            abs(shift) > max(math.log(MIN_FACTOR), MIN_DEVIATIONS * spread)
        )


@dataclass
class Rate:
    """Page's CUSUM of the log-likelihood ratio that the rate has doubled.

    Frames join the baseline only once the sum is back at zero, so a rise is not learnt as usual.
    """

    hits: int = 0
    frames: int = 0
    pending_hits: int = 0
    pending_frames: int = 0
    log_odds: float = 0.0
    now: float = 0.0

    def add(self, is_hit: bool) -> None:
        self.pending_hits += is_hit
        self.pending_frames += 1
        self.now += (is_hit - self.now) / min(self.frames + self.pending_frames, RECENT_RATE_FRAMES)
        if self.baseline is not None:
            # One standard error higher, since a baseline of few frames may be low by chance.
            usual = min(max((self.hits + math.sqrt(self.hits + 1)) / self.frames, MIN_RATE), 0.9)
            doubled = min(2 * usual, (1 + usual) / 2)
            step = math.log(doubled / usual if is_hit else (1 - doubled) / (1 - usual))
            self.log_odds = min(max(self.log_odds + step, 0), 2 * ALARM_LOG_ODDS)
        if not self.log_odds:
            if self.frames < MAX_RATE_FRAMES:
                self.hits += self.pending_hits
                self.frames += self.pending_frames
            self.pending_hits = self.pending_frames = 0

    @property
    def baseline(self) -> float | None:
        return self.hits / self.frames if self.frames >= MIN_RATE_FRAMES else None

    @property
    def has_risen(self) -> bool:
        return self.log_odds > ALARM_LOG_ODDS


class Drift:
    """Follows all measures. The stored baseline ends with another model, camera setting or rule."""

    def __init__(self, store: Store, config: Config, model_sha256: str) -> None:
        about = config.model_dump_json(
            include={"source", "module", "calibration", "grading", "drift"}
        )
        self._setup = hashlib.sha256(f"{model_sha256}{about}".encode()).hexdigest()
        self._store, self._is_on, self._count = store, config.drift.enabled, 0
        kept = json.loads(store.job.fact("drift") or "{}")
        kept = kept if kept.get("setup") == self._setup else {}
        self._levels = {name: Level(**kept.get(name, {})) for name in LEVEL_WORDS}
        self._rates = {name: Rate(**kept.get(name, {})) for name in RATE_WORDS}

    def add(self, inspection: Inspection) -> None:
        record = inspection.record
        if record.status == "no_module" or not self._is_on:
            return
        for name, value in levels_of(inspection).items():
            self._levels[name].add(max(value, 1e-4))
        for name, rate in self._rates.items():
            rate.add(record.outcome == name)
        self._count += 1
        if self._count % SAVED_EVERY == 0:
            self.save()

    def save(self) -> None:
        kept = {name: asdict(each) for name, each in self._followed.items()}
        with contextlib.suppress(StoreError):
            self._store.job.set_fact("drift", json.dumps(kept | {"setup": self._setup}))

    def figures(self) -> dict[str, dict[str, Any]]:
        """Before the first frame a rate is unknown, not zero."""
        has_frames = any(rate.frames + rate.pending_frames for rate in self._rates.values())
        return {
            name: {
                "now": _rounded(each.now) if has_frames else None,
                "baseline": _rounded(each.baseline),
            }
            for name, each in self._followed.items()
        }

    def alarm(self) -> str | None:
        sentences = []
        for name, level in self._levels.items():
            if level.moved and (advice := LEVEL_WORDS[name][level.moved > 0]):
                sentences.append(
                    f"The pictures' {name} has gone from {level.baseline:.2g} to "
                    f"{level.now:.2g}. {advice}"
                )
        sentences += [
            f"More modules {RATE_WORDS[name]}: {rate.now:.0%} against {rate.baseline:.0%}."
            for name, rate in self._rates.items()
            if rate.has_risen
        ]
        return " ".join(sentences) or None

    @property
    def _followed(self) -> dict[str, Level | Rate]:
        return {**self._levels, **self._rates}


def levels_of(inspection: Inspection) -> dict[str, float]:
    """Brightness is a share of the sensor's white, and noise a share of the light."""
    quality, frame = inspection.record.quality, inspection.frame
    if quality is None:
        return {}
    return {
        "sharpness": quality.sharpness,
        "brightness": float(np.percentile(frame.pixels[::16, ::16], 90)) / frame.full_scale,
        "noise": 1 / max(quality.signal_to_noise, 0.1),
    }


def _rounded(value: float | None) -> float | None:
    return value and round(value, 4)
