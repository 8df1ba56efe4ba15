"""How far augmenting before the split inflates a score: `python -m benchmarks.augmentation_leak`.

The fused-features paper's scores suggest that it did so. The trainer never does.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split

from edge_app.config.yaml_file import read_model
from trainer.data.augment import augment
from trainer.data.load import load_dataset
from trainer.recipe import StudyRecipe
from trainer.study import frozen_features, new_model

RECIPE = Path(__file__).resolve().parents[1] / "configs/recipes/paper4-frozen-lite.yaml"
COPIES = 4
EVERY = 2
"""Every second cell is enough for the comparison, and halves the time."""


def main() -> None:
    recipe = read_model(RECIPE, StudyRecipe)
    samples = load_dataset(recipe.data).samples[::EVERY]
    rng = np.random.default_rng(recipe.seed)
    copies = [
        augment(sample, "turns-blur-contrast", recipe.size_px, rng)[0]
        for sample in samples
        for _ in range(COPIES)
    ]
    features = frozen_features(copies, recipe)
    cell = np.repeat(np.arange(len(samples)), COPIES)
    labels = np.array([sample.defective for sample in samples])[cell]
    for name, unit in (("split first", cell), ("augmented first", np.arange(len(cell)))):
        scores = []
        for seed in range(3):
            _, held_out = train_test_split(np.unique(unit), test_size=0.2, random_state=seed)
            test = np.isin(unit, held_out)
            model = new_model("dense", recipe, seed).fit(features[~test], labels[~test])
            scores.append(model.score(features[test], labels[test]))
        print(f"{name}: accuracy {np.mean(scores):.3f}, spread {np.std(scores):.3f}")


if __name__ == "__main__":
    main()
