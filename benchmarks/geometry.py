"""Finds modules in seeded, composed scenes and compares the grids with their exact truth."""

from __future__ import annotations

import argparse
from collections import Counter

import numpy as np

from edge_app.geometry.find import find_modules
from edge_app.simulation.hardships import random_plan, random_scene
from edge_app.simulation.judging import judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=700_000, help="The first scene's seed.")
    parser.add_argument("--scenes", type=int, default=300)
    args = parser.parse_args()
    outcomes: Counter[str] = Counter()
    errors = []
    for seed in range(args.first, args.first + args.scenes):
        scene = random_scene(seed)
        judgement = judge(find_modules(scene.pixels), scene.truth, scene.pixels.shape)
        outcomes[judgement.outcome] += 1
        errors.append(judgement.corner_errors)
        if judgement.outcome != "right":
            print(f"{seed}: {judgement.outcome}; {', '.join(random_plan(seed).hardships)}")
    print(", ".join(f"{outcomes[name]} {name}" for name in ("right", "declined", "wrong")))
    median, high = 100 * np.percentile(np.concatenate(errors), [50, 95])
    print(f"Corner error in % of a cell: median {median:.2f}, 95th percentile {high:.2f}")


if __name__ == "__main__":
    main()
