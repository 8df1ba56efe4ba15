"""Grading rules that are valid, but cannot all mean what they say."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

from edge_app.config.grading import DEFAULT_LIMITS, GradeLimits
from edge_app.config.schema import Config

NEED_MASKS = ("cracked_cells", "corroded_cells", "finger_interruptions", "inactive_share")


def contradictions(config: Config) -> Iterator[str]:
    grades = {name: dict(getattr(config.grading, name)) for name in "abc"}
    for (better, own), (worse, below) in combinations(grades.items(), 2):
        for key in GradeLimits.model_fields:
            if None not in (own[key], below[key]) and own[key] > below[key]:
                yield (
                    f"grading.{better}.{key} allows {own[key]:g}, but grading.{worse}.{key} only "
                    f"{below[key]:g}; the stricter one counts for grade {better.upper()} too"
                )
    has_masks = config.model.segment != "none" and config.model.backend != "forest"
    for name, limits in grades.items():
        own = {k: v for k, v in limits.items() if v not in (None, DEFAULT_LIMITS[name].get(k))}
        for part, whole in (("dark_cells", "defective_cells"), ("dark_substrings", "dark_cells")):
            if limits[whole] is not None and own.get(part, 0) > limits[whole]:
                yield (
                    f"grading.{name}.{part} allows {own[part]}, but they count among "
                    f"grading.{name}.{whole}, which allows only {limits[whole]}"
                )
        for key in NEED_MASKS:
            if key in own and not has_masks:
                yield (
                    f"grading.{name}.{key} is never applied: it needs masks, and none are drawn "
                    "with model.segment: none or model.backend: forest"
                )
