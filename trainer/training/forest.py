"""The bundle's forests, on the histogram statistics that the device computes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from edge_app.pipeline.encoding import statistics
from edge_app.pipeline.encoding.grey import MAX_GAIN_ALONE, resize
from edge_app.pipeline.inference.forest import Forest
from edge_app.pipeline.inference.judge import FOREST_CUT_PX
from edge_app.pipeline.inference.manifest import ForestSpec
from edge_app.record import FOREST_CLASSES
from trainer.data.samples import Dataset, Sample
from trainer.drawing.marks import CRACK, FINGER, INACTIVE
from trainer.recipe import ForestRecipe, ThresholdRecipe
from trainer.training.decision import decide


def sample_features(samples: Sequence[Sample], feature_set: statistics.FeatureSet) -> np.ndarray:
    """Each cell among those of its module."""
    modules = defaultdict(list)
    for index, sample in enumerate(samples):
        modules[sample.source, sample.module or str(index)].append(index)
    table = np.zeros((len(samples), statistics.FEATURE_COUNTS[feature_set]), np.float32)
    for members in modules.values():
        cells = np.array([resize(samples[index].pixels, FOREST_CUT_PX) for index in members])
        table[members] = statistics.cell_features(cells, 255 / MAX_GAIN_ALONE, feature_set)
    return table


def _both_ways(samples: Sequence[Sample], feature_set: statistics.FeatureSet) -> list[np.ndarray]:
    """Features in the module and, for v3, as of a lone cell, whose relative half is zero."""
    table = sample_features(samples, feature_set)
    if feature_set != "v3":
        return [table]
    alone = table.copy()
    alone[:, table.shape[1] // 2 :] = 0
    return [table, alone]


def defect_class(mask: np.ndarray) -> int:
    """An index into FOREST_CLASSES; the worst defect wins."""
    return 2 if (mask == INACTIVE).any() else int(np.isin(mask, (CRACK, FINGER)).any())


def new_forest(recipe: ForestRecipe, seed: int, balanced: bool = False) -> RandomForestClassifier:
    return RandomForestClassifier(
        recipe.trees,
        max_depth=recipe.depth,
        min_samples_split=recipe.samples_to_split,
        class_weight="balanced" if balanced else None,
        random_state=seed,
    )


def as_arrays(fitted: RandomForestClassifier) -> Forest:
    """All trees in flat arrays. A leaf is its own child, so every walk can take as many steps."""
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])

    def children(side: str) -> np.ndarray:
        own = (getattr(tree, side) for tree in trees)
        return np.concatenate(
            [
                np.where(c < 0, np.arange(len(c)), c) + root
                for c, root in zip(own, roots, strict=True)
            ]
        ).astype(np.int32)

    values = np.concatenate([tree.value[:, 0] for tree in trees])
    return Forest(
        roots=roots.astype(np.int32),
        feature=np.concatenate([tree.feature.clip(0) for tree in trees]).astype(np.int32),
        threshold=np.concatenate([tree.threshold for tree in trees]),
        left=children("children_left"),
        right=children("children_right"),
        shares=values / values.sum(axis=1, keepdims=True),
    )


def train_forests(
    dataset: Dataset, recipe: ForestRecipe, threshold: ThresholdRecipe, seed: int
) -> tuple[ForestSpec, dict[str, bytes]]:
    """One forest for the verdict; and one for the class of defect, if masks show all classes."""
    train, val = dataset.part("train"), dataset.part("val")
    ways, val_ways = (_both_ways(part, recipe.features) for part in (train, val))
    labels = np.tile([sample.defective for sample in train], len(ways))
    forest = as_arrays(
        new_forest(recipe, seed, recipe.features == "v3").fit(np.vstack(ways), labels)
    )
    files = {"forest.npz": forest.to_bytes()}
    classes = {i: defect_class(s.mask) for i, s in enumerate(train) if s.mask is not None}
    has_classes = len(set(classes.values())) == len(FOREST_CLASSES)
    if has_classes:
        fitted = new_forest(recipe, seed, True).fit(ways[-1][list(classes)], list(classes.values()))
        files["forest-classes.npz"] = as_arrays(fitted).to_bytes()
    probabilities = forest.predict(np.vstack(val_ways))[:, 1]
    spec = ForestSpec(
        file="forest.npz",
        class_file="forest-classes.npz" if has_classes else None,
        features=recipe.features,
        decision=decide(probabilities, np.tile([s.defective for s in val], len(ways)), threshold),
    )
    return spec, files
