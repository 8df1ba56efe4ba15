"""Tells a module that gave no light from one that the camera never passed.

It compares the module's distance from the camera's track with those of the modules that were seen.
The limits are judgements.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from edge_app.record import Position
from edge_app.results.findings import Place, Unseen
from edge_app.sources.position.ground import LocalPlane

SURELY_FLOWN, SURELY_NOT = 1.15, 2.0
"""In multiples of how near the camera came to nine in ten of the modules that it saw."""
LEAST_SEEN = 3
SLACK_M = 0.5


def with_flown_over(
    unseen: Sequence[Unseen], seen: Sequence[Place], cameras: Sequence[Position]
) -> list[Unseen]:
    """`seen` are the places of the plan's modules that have a result."""
    if not (unseen and cameras) or len(seen) < LEAST_SEEN:
        return list(unseen)
    plane = LocalPlane(cameras[0])
    track = KDTree([plane.to_metres(camera) for camera in cameras])

    def distances_m(places: Sequence[Place]) -> np.ndarray:
        return track.query([plane.to_metres(Position(*place.centre[::-1])) for place in places])[0]

    reach_m = float(np.quantile(distances_m(seen), 0.9)) + SLACK_M
    shares = distances_m([each.place for each in unseen]) / reach_m
    return [
        replace(
            each,
            was_flown_over=None if SURELY_FLOWN < share < SURELY_NOT else bool(share < SURELY_NOT),
        )
        for each, share in zip(unseen, shares, strict=True)
    ]
