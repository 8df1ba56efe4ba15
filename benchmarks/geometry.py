"""Finds modules in seeded, composed scenes and compares the grids with their exact truth.

`mixed` scenes are of ELPV cells, and `plant` scenes of drawn half-cut modules. With
`--racks FOLDER`, whole racks are laid from the photographs of single modules in that folder.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.real_faces import real_faces
from edge_app.demo.simulation.camera import SimulatedCamera
from edge_app.demo.simulation.faces import Face
from edge_app.demo.simulation.scenes import Scene, photograph
from edge_app.pipeline.geometry.find import find_modules
from tests.support.simulation.judging import judge
from tests.support.simulation.recut import mixed_plan
from trainer.drawing.dice import Dice
from trainer.drawing.hardships import plant_plan

PLANS = {"mixed": mixed_plan, "plant": plant_plan}
RACK_WAFER_PX = 110


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", nargs="?", choices=PLANS, default="mixed")
    parser.add_argument("--racks", type=Path, metavar="FOLDER")
    parser.add_argument("--first", type=int, default=700_000, help="The first scene's seed.")
    parser.add_argument("--scenes", type=int, default=300)
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.scenes)
    if args.racks:
        faces = list(real_faces(sorted(args.racks.glob("*.jpg")), RACK_WAFER_PX))
        _score((f"{seed}", _real_rack(faces, Dice(seed))) for seed in seeds)
    else:
        _score(_planned(args.kind, seeds))


def _planned(kind: str, seeds: range) -> Iterator[tuple[str, Scene]]:
    for plan in map(PLANS[kind], seeds):
        yield f"{plan.seed} ({', '.join(plan.hardships)})", plan.scene()


def _real_rack(faces: list[Face], dice: Dice) -> Scene:
    """Up to four modules side by side, one or two high, between the cut ones of a longer table."""
    whole, high = dice.count(1, 4), dice.count(1, 2)
    rack = [[dice.pick(faces) for _ in range(high)] for _ in range(whole + 2)]
    left, top, right, bottom = (dice.between(0.3, 1.5) for _ in range(4))
    camera = SimulatedCamera(
        wafer_px=dice.between(55, RACK_WAFER_PX),
        tilt_deg=dice.between(0, 25),
        tilt_axis_deg=dice.between(0, 360),
        rotation_deg=90 + dice.between(-8, 8),
        barrel=dice.between(0, 0.06),
        margins=(left, top, right, bottom),
        vignetting=dice.between(0, 0.5),
    )
    framed = range(high, high * (whole + 1))
    return photograph(rack, RACK_WAFER_PX, camera, dice.rng, dice.between(0, 0.1), framed)


def _score(scenes: Iterable[tuple[str, Scene]]) -> None:
    outcomes: Counter[str] = Counter()
    errors, times_ms = [], []
    for name, scene in scenes:
        start = time.perf_counter()
        grids = find_modules(scene.pixels)
        times_ms.append(1000 * (time.perf_counter() - start))
        judgement = judge(grids, scene.truth, scene.pixels.shape)
        outcomes[judgement.outcome] += 1
        errors.append(judgement.corner_errors)
        if judgement.outcome != "right":
            print(f"{judgement.outcome}: {name}")
    print(", ".join(f"{outcomes[name]} {name}" for name in ("right", "declined", "wrong")))
    median, high = 100 * np.percentile(np.concatenate(errors), [50, 95])
    print(f"Corner error in % of a cell: median {median:.2f}, 95th percentile {high:.2f}")
    median, high = np.percentile(times_ms, [50, 95])
    print(f"Finding: median {median:.0f} ms, 95th percentile {high:.0f} ms")


if __name__ == "__main__":
    main()
