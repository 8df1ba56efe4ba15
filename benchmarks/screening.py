"""How well the screener foretells the detector, on a recipe's validation cells.

python -m benchmarks.screening RECIPE [--model DIR] [--part test]

For each limit it prints the share of sound cells that are spared the full look, and how many
cells that the full look rightly calls defective are lost.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import EVIDENCE, pooled, read_maps
from trainer.data.load import load_dataset
from trainer.evaluation.detector_maps import cell_maps, int8_predictor
from trainer.recipe import DataRecipe
from trainer.recipe_files import read_recipe

LIMITS = (-5.0, -4.5, -4.0, -3.5, -3.0, -2.5, -2.0, -1.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--part", choices=("val", "test"), default="val")
    arguments = parser.parse_args()
    recipe, bundle = read_recipe(arguments.recipe, DataRecipe), Bundle.load(arguments.model)
    spec, screener = bundle.manifest.detector, bundle.manifest.screener
    cells = load_dataset(recipe.data, recipe.seed).part(arguments.part)
    defective = [cell for cell in cells if cell.defective]
    full, small = (int8_predictor(bundle.read(each.tflite)) for each in (spec, screener))
    closer = dict(zip(defective, cell_maps(full, spec.size_px, "typical", defective), strict=True))
    screened = cell_maps(small, screener.size_px, "typical", cells, spec.size_px)
    rows = defaultdict(list)
    for cell, maps in zip(cells, screened, strict=True):
        found = cell.defective and read_maps(closer[cell], spec).defective
        rows[cell.source].append((pooled(maps.coarse[EVIDENCE]), not cell.defective, found))
    print(f"The bundle's own limit is {screener.closer_from_logit}.")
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
