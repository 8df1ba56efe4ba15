"""The bundle's forests, on the histogram statistics that the device computes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from edge_app.encoding import statistics
from edge_app.encoding.grey import lone_grey, resize
from edge_app.inference.forest import Forest
from edge_app.inference.manifest import ForestSpec
from edge_app.record import FOREST_CLASSES
from trainer.data.masks import CRACK, FINGER, INACTIVE
from trainer.data.samples import Dataset, Sample
from trainer.recipe import ForestRecipe, ThresholdRecipe
from trainer.training.decision import decide

CUT_SIZE_PX = 224


def sample_features(samples: Sequence[Sample], feature_set: statistics.FeatureSet) -> np.ndarray:
    greys = (lone_grey(resize(sample.pixels, CUT_SIZE_PX)) for sample in samples)
    return statistics.features(np.array([statistics.histogram(g) for g in greys]), feature_set)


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
    train, val = dataset.part("train"), dataset.part("val")
    features = sample_features(train, recipe.features)
    forest = as_arrays(new_forest(recipe, seed).fit(features, [s.defective for s in train]))
    files = {"forest.npz": forest.to_bytes()}
    classes = {i: defect_class(s.mask) for i, s in enumerate(train) if s.mask is not None}
    has_classes = len(set(classes.values())) == len(FOREST_CLASSES)
    if has_classes:
        fitted = new_forest(recipe, seed, True).fit(features[list(classes)], list(classes.values()))
        files["forest-classes.npz"] = as_arrays(fitted).to_bytes()
    probabilities = forest.predict(sample_features(val, recipe.features))[:, 1]
    spec = ForestSpec(
        file="forest.npz",
        class_file="forest-classes.npz" if has_classes else None,
        features=recipe.features,
        decision=decide(probabilities, np.array([s.defective for s in val]), threshold),
    )
    return spec, files
