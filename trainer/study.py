"""Classical models on fixed features, over repeated splits, as three of the papers score them.

Cells of one module lie on both sides of these splits, so the scores flatter. Nothing is exported.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from edge_app.errors import ConfigError
from trainer.data.load import load_dataset
from trainer.data.samples import Sample
from trainer.metrics.cells import multiclass_scores
from trainer.recipe import NetworkRecipe, StudyRecipe
from trainer.training.forest import defect_class, new_forest, sample_features

log = logging.getLogger(__name__)

LEAST_CELLS_PER_CLASS = 5
GRIDS: dict[str, dict[str, list[Any]]] = {
    "svm": {"svc__C": [1, 10, 100], "svc__gamma": ["scale", 0.01, 0.1]},
    "knn": {"kneighborsclassifier__n_neighbors": [1, 3, 5, 9, 15]},
}


def study(recipe: StudyRecipe) -> dict[str, Any]:
    """Each metric's median and standard deviation, by cell type and model."""
    dataset = load_dataset(recipe.data, recipe.seed)
    samples = [sample for sample in dataset.samples if _label(sample, recipe.classes) is not None]
    if not samples:
        raise ConfigError(f"No cell in the data has a label for the classes {recipe.classes}.")
    labels = np.array([_label(sample, recipe.classes) for sample in samples])
    kinds = np.array([sample.kind if recipe.cell_types_apart else "all" for sample in samples])
    if isinstance(recipe.features, str):
        features = sample_features(samples, recipe.features)
    else:
        features = frozen_features([sample.pixels for sample in samples], recipe)
    return {
        str(kind): {
            model: _repeat(model, features[kinds == kind], labels[kinds == kind], recipe)
            for model in recipe.models
        }
        for kind in np.unique(kinds)
    }


def frozen_features(pictures: Sequence[np.ndarray], recipe: StudyRecipe) -> np.ndarray:
    """The pooled ImageNet features of the recipe's backbones, fused as the classifier does it."""
    import keras

    from trainer.evaluation.unquantised import float_logits, network_input
    from trainer.networks.classifier import pooled_features

    if isinstance(recipe.features, str) or not 1 <= len(recipe.features) <= 2:
        raise ConfigError("features takes v1, v2, or a list of one or two backbones.")
    first, second = recipe.features[0], (*recipe.features, None)[1]
    network = NetworkRecipe.model_validate(
        {
            "backbone": first,
            "fuse_with": second,
            "encoding": "grey",
            "weights_file": recipe.weights_files.get(first),
            "fuse_weights_file": second and recipe.weights_files.get(second),
        }
    )
    log.info("Computing the features of %d cells.", len(pictures))
    pixels = keras.Input((recipe.size_px, recipe.size_px, 3))
    model = keras.Model(pixels, pooled_features(pixels, network))
    return float_logits(model, [network_input(p, network, recipe.size_px) for p in pictures])


def new_model(name: str, recipe: StudyRecipe, seed: int) -> Any:
    if name == "forest":
        return new_forest(recipe.forest, seed)
    model = {
        "svm": SVC(),
        "knn": KNeighborsClassifier(),
        "logistic": LogisticRegression(C=0.01, max_iter=300),
        "dense": MLPClassifier((64,), batch_size=16, early_stopping=True, random_state=seed),
    }[name]
    scaled = make_pipeline(StandardScaler(), model)
    return (
        GridSearchCV(scaled, GRIDS[name], cv=3) if recipe.grid_search and name in GRIDS else scaled
    )


def _label(sample: Sample, classes: str) -> int | None:
    if classes == "defect-class":
        return None if sample.mask is None else defect_class(sample.mask)
    return sample.severity if classes == "severity" else int(sample.defective)


def _repeat(
    name: str, features: np.ndarray, labels: np.ndarray, recipe: StudyRecipe
) -> dict[str, dict[str, float]]:
    classes, counts = np.unique(labels, return_counts=True)
    if len(classes) < 2 or counts.min() < LEAST_CELLS_PER_CLASS:
        raise ConfigError(
            f"A study needs two classes or more, of {LEAST_CELLS_PER_CLASS} cells each."
        )
    log.info("Fitting %s %d times on %d cells.", name, recipe.repeats, len(labels))
    runs = []
    for seed in range(recipe.seed, recipe.seed + recipe.repeats):
        cells = np.random.default_rng(seed).permutation(len(labels))
        if recipe.undersample:
            cells = np.concatenate([cells[labels[cells] == c][: counts.min()] for c in classes])
        train, test = train_test_split(
            cells, test_size=recipe.test_share, stratify=labels[cells], random_state=seed
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = new_model(name, recipe, seed).fit(features[train], labels[train])
        runs.append(multiclass_scores(labels[test], model.predict(features[test])))
    series = {metric: [run[metric] for run in runs] for metric in runs[0]}
    return {
        metric: {"median": round(float(np.median(v)), 4), "deviation": round(float(np.std(v)), 4)}
        for metric, v in series.items()
    }
