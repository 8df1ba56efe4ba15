"""How well a look at half the resolution foretells the full one, on a recipe's validation cells.

python -m benchmarks.screening RECIPE [--model DIR] [--part test]

For each limit it prints the share of sound cells that are spared the full look, and how many
cells that the full look rightly calls defective are lost. inference/detector.py takes its limits
from here.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from edge_app.pipeline.encoding.slots import Slots
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import EVIDENCE, pooled, read_maps
from edge_app.pipeline.tflite import load_tflite
from trainer.data.batches import network_input
from trainer.data.load import load_dataset
from trainer.data.views import plain_view
from trainer.recipe import DataRecipe
from trainer.recipe_files import read_recipe

LIMITS = (-4.0, -3.5, -3.0, -2.5, -2.0, -1.5, -1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--part", choices=("val", "test"), default="val")
    arguments = parser.parse_args()
    recipe, bundle = read_recipe(arguments.recipe, DataRecipe), Bundle.load(arguments.model)
    spec = bundle.manifest.detector
    network, rows = load_tflite(bundle.read(spec.tflite)), defaultdict(list)
    for cell in load_dataset(recipe.data, recipe.seed).part(arguments.part):
        view, maps = plain_view(cell, spec.size_px), []
        for small in (True, False)[: 1 + cell.defective]:
            slots = Slots.for_cells(*cell.pixels.shape, small)
            logits = network(network_input(slots, [view], spec.size_px))
            maps.append(slots.split(logits)[0].transpose(2, 0, 1))
        found = cell.defective and read_maps(maps[-1], spec).defective
        rows[cell.source].append((pooled(maps[0][EVIDENCE]), not cell.defective, found))
    print(f"{'limit':12}" + "".join(f"{limit:>14}" for limit in LIMITS))
    for source, own in rows.items():
        logits, sound, found = map(np.array, zip(*own, strict=True))
        figures = (
            f"{np.mean(logits[sound] <= limit):.0%}, {np.sum(logits[found] <= limit)}/{found.sum()}"
            for limit in LIMITS
        )
        print(f"{source:12}" + "".join(f"{each:>14}" for each in figures))


if __name__ == "__main__":
    main()
