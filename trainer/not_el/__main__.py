"""Usage: python -m trainer.not_el --el FOLDER... --photographs FOLDER... [--cache FOLDER]

Prints, for each kind of validation picture, how many score above each of the device's limits.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from edge_app.pipeline.imaging import not_el
from edge_app.pipeline.imaging.look import measure_look, view_of
from trainer.not_el.examples import examples

COUNTS = {"train": 300, "val": 70}
NETWORKS, UNITS, PENALTY = 6, 32, 0.15


def measured(options: argparse.Namespace, part: str) -> dict[str, np.ndarray]:
    cached = options.cache and options.cache / f"{part}.npz"
    if cached and cached.exists():
        return dict(np.load(cached))
    rows = [
        (kind, is_el, measure_look(*view_of(picture)))
        for kind, is_el, picture in examples(options.el, options.photographs, part, COUNTS[part])
    ]
    kinds, is_el, measures = map(np.array, zip(*rows, strict=True))
    if cached:
        np.savez(cached, kinds=kinds, is_el=is_el, measures=measures)
    return {"kinds": kinds, "is_el": is_el, "measures": measures}


def fit(measures: np.ndarray, is_el: np.ndarray) -> dict[str, np.ndarray]:
    """Several small networks as one wide one, which gives the mean of their log odds."""
    mean, spread = measures.mean(axis=0), measures.std(axis=0)
    warnings.simplefilter("ignore", ConvergenceWarning)
    networks = [
        MLPClassifier(
            (UNITS,), alpha=PENALTY, max_iter=120, learning_rate_init=0.004, random_state=seed
        ).fit((measures - mean) / spread, ~is_el)
        for seed in range(NETWORKS)
    ]
    return {
        "mean": mean,
        "spread": spread,
        "hidden": np.hstack([each.coefs_[0] for each in networks]),
        "hidden_bias": np.hstack([each.intercepts_[0] for each in networks]),
        "output": np.vstack([each.coefs_[1] for each in networks])[:, 0] / NETWORKS,
        "output_bias": np.mean([each.intercepts_[1] for each in networks]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--el", type=Path, nargs="+", required=True, help="a folder for each source"
    )
    parser.add_argument("--photographs", type=Path, nargs="+", required=True)
    parser.add_argument("--cache", type=Path, help="keeps the measures between runs")
    options = parser.parse_args()
    train, val = (measured(options, part) for part in COUNTS)
    weights = fit(train["measures"], train["is_el"])
    np.savez(not_el.WEIGHTS, **weights)  # type: ignore[arg-type]
    scores = not_el.log_odds(val["measures"], weights)
    limits = (not_el.WITHOUT_MODULE, not_el.WITH_PART_OF_ONE, not_el.WITH_MODULE)
    for kind in dict.fromkeys(val["kinds"]):
        of_kind = scores[val["kinds"] == kind]
        print(
            f"{kind:18}", *(f"{(of_kind > limit).sum():4}" for limit in limits), "of", len(of_kind)
        )


if __name__ == "__main__":
    main()
