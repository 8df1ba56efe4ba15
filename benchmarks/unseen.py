"""Scores a bundle on cell designs and cameras that it was not trained on.

python -m benchmarks.unseen DATA [--model DIR] [--part val] [--without SOURCE --train DIR]

It prints, through the device's code:
- real frames that no recipe trains on: the share of cells called defective, and sent to review;
- the lone cells of cell-power, and the drone pictures' model-labelled damage;
- each of ELPV, E-SCDD and factory that is not among the bundle's training data, with and without
  its modules' typical cells. `open` has met none of the three.

With --without, it first trains a short run of default-teacher less that source into DIR.
"""

from __future__ import annotations

import argparse
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.whole_modules import open_inspector
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.pipeline.inference.evidence import read_maps
from edge_app.pipeline.inspector import Inspector
from edge_app.sources.decoding.decode import read_frames
from edge_app.tables import read_table
from trainer.data.load import load_each
from trainer.data.modules import label_rows
from trainer.data.samples import read_cell
from trainer.evaluation.detector_maps import cell_maps, int8_predictor
from trainer.evaluation.device import judge_cells
from trainer.recipe import DetectorRecipe, Phase
from trainer.recipe_files import read_recipe

FRAMES = {
    "heterojunction, nearly sound": ("dslr-magenta.jpg",),
    "faint gaps, sound": ("portrait-faint-gaps.jpg", "mini-2x2-intact.jpg"),
    "multicrystalline, nearly sound": ("poly-6x10-a.jpg", "poly-6x10-b.jpg"),
    "a Pi camera, some cracked": ("picam-centred.jpg", "picam-tilted.jpg"),
    "all cracked": ("mini-2x2-cracked.jpg",),
}
PUBLIC = ("elpv", "escdd", "factory")
SHORT_RUN = Phase(epochs=2, learning_rate=7e-4)


def score_frames(inspector: Inspector, data: Path) -> None:
    for name, files in FRAMES.items():
        frames = [next(read_frames(data / "frames" / file)) for file in files]
        cells = [c for f in frames for m in inspector.inspect(f).record.modules for c in m.cells]
        defective, review = (sum(getattr(c, key) for c in cells) for key in ("defective", "review"))
        print(f"{name}: {defective} defective and {review} to review, of {len(cells)} cells")


def score_drone(inspector: Inspector, data: Path) -> None:
    labels, counts = defaultdict(dict), defaultdict(Counter)
    for row in label_rows("drone-cells.csv"):
        labels[row["file"]][int(row["row"]), int(row["col"])] = row["seen"]
    for file, seen in labels.items():
        record = inspector.inspect(next(read_frames(data / "field" / file))).record
        for cell in (c for module in record.modules if module.complete for c in module.cells):
            kind = seen.get((cell.row, cell.col), "no label")
            counts[kind].update(cells=1, flagged=cell.defective or cell.review)
    print("drone: " + "; ".join(f"{k} {n['flagged']}/{n['cells']}" for k, n in counts.items()))


def score_lone_cells(model: Path | None, folder: Path) -> None:
    rows = list(read_table(folder / "power.csv", ("file", "cracked")))
    cells = judge_cells(model, (read_cell(folder / row["file"]) for row in rows))
    counts = Counter((row["cracked"], c.defective) for row, c in zip(rows, cells, strict=True))
    for name, label in (("uncracked", "0"), ("cracked", "1")):
        total = counts[label, True] + counts[label, False]
        print(f"cell-power, {name}: {counts[label, True]} of {total} defective")


def score_sources(bundle: Bundle, recipe: DetectorRecipe, part: str) -> None:
    spec, met = bundle.manifest.detector, set(bundle.manifest.training_data)
    predict = int8_predictor(bundle.read(spec.tflite))
    for dataset in load_each([source for source in recipe.data if source.type in PUBLIC]):
        if set(dataset.credits) <= met:
            continue
        cells = dataset.part(part)
        labels = np.array([cell.defective for cell in cells])
        ways = {"alone": [replace(cell, typical=None) for cell in cells]}
        ways |= {"in its module": cells} if any(c.typical is not None for c in cells) else {}
        for way, shown in ways.items():
            maps = cell_maps(predict, spec.size_px, spec.encoding, shown)
            odds = np.array([read_maps(own, spec).probability for own in maps])
            print(
                f"{cells[0].source}, {way}: accuracy {np.mean((odds >= 0.5) == labels):.3f}, "
                f"AUC {roc_auc_score(labels, odds):.3f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--model", type=Path)
    parser.add_argument("--part", choices=("val", "test"), default="val")
    parser.add_argument("--without", choices=PUBLIC)
    parser.add_argument("--train", type=Path, default=Path("runs/unseen"))
    options = parser.parse_args()
    recipe, model = read_recipe(Path("default-teacher"), DetectorRecipe), options.model
    placed = [
        each.model_copy(update={"path": options.data / each.path.name})
        if hasattr(each, "path")
        else each
        for each in recipe.data
    ]
    recipe = recipe.model_copy(update={"data": placed})
    if options.without:
        from trainer.train import train
        from trainer.training.detector import DetectorTask

        kept = [source for source in placed if source.type != options.without]
        training = recipe.training.model_copy(update={"phases": (SHORT_RUN,)})
        short = recipe.model_copy(update={"data": kept, "training": training})
        model = train(DetectorTask(short), options.train).folder
    with open_inspector(model) as inspector:
        score_frames(inspector, options.data)
        score_drone(inspector, options.data)
    score_lone_cells(model, options.data / "cell-power")
    score_sources(Bundle.load(model), recipe, options.part)


if __name__ == "__main__":
    main()
