import numpy as np
import pytest
import tensorflow as tf
from scipy.special import expit

from edge_app.pipeline.inference.forest import Forest
from tests.support.cells import class_folders
from trainer.data.load import load_dataset
from trainer.metrics.cells import binary_scores, multiclass_scores
from trainer.metrics.masks import class_scores, pixel_confusion
from trainer.recipe import ForestRecipe, MeanTeacherRecipe, Recipe, ThresholdRecipe
from trainer.training.classifier import ClassifierTask
from trainer.training.decision import calibration, decide
from trainer.training.forest import as_arrays, new_forest
from trainer.training.loop import fit
from trainer.training.mask_losses import supervised_loss, teacher_loss


@pytest.mark.parametrize("classes", [2, 3])
def test_the_numpy_forest_equals_scikit_learn(classes):
    rng = np.random.default_rng(classes)
    features = rng.normal(size=(600, 16)).round(1)  # rounded, so that values meet thresholds
    labels = (features[:, 0] + rng.normal(size=600)).astype(int) % classes
    fitted = new_forest(ForestRecipe(depth=8), 0, balanced=True).fit(features[:400], labels[:400])
    forest = Forest.from_bytes(as_arrays(fitted).to_bytes())
    assert forest.predict(features) == pytest.approx(fitted.predict_proba(features), abs=1e-12)


def test_calibration_finds_the_true_line():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 3, 8000)
    labels = rng.random(8000) < expit(0.5 * logits - 1)
    assert calibration(logits, labels) == pytest.approx((0.5, -1), abs=0.08)


@pytest.mark.parametrize(
    ("recipe", "threshold"),
    [
        ({}, 0.5),
        ({"rule": "accuracy"}, 0.65),
        ({"rule": "recall", "recall": 0.75}, 0.7),
        ({"rule": "recall", "recall": 0.76}, 0.2),
    ],
)
def test_threshold_rules(recipe, threshold):
    probabilities = np.array([0.1, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9])
    labels = np.array([0, 1, 0, 0, 0, 1, 1, 1], bool)
    decision = decide(probabilities, labels, ThresholdRecipe(**recipe))
    assert decision.threshold == pytest.approx(threshold)
    assert decision.review_from < threshold < decision.review_to


def test_scores_of_a_worked_example():
    labels, probabilities = np.array([1, 1, 0, 0], bool), np.array([0.9, 0.4, 0.6, 0.7])
    scores = binary_scores(labels, probabilities, probabilities > 0.5)
    assert [scores[name] for name in ("accuracy", "recall", "f1", "auc")] == [0.25, 0.5, 0.4, 0.5]
    assert multiclass_scores(np.array([0, 0, 0, 1]), np.zeros(4))["balanced_accuracy"] == 0.5


def test_iou_pools_pixels_and_skips_ignored_ones():
    pairs = [
        (np.uint8([[1, 1, 0, 255]]), np.uint8([[1, 0, 1, 1]])),
        (np.uint8([[1]]), np.uint8([[1]])),
    ]
    scores = class_scores(pixel_confusion(pairs))
    assert (scores["crack"]["iou"], scores["crack"]["recall"], scores["mean_iou"]) == (
        0.5,
        0.6667,
        0.5,
    )


def test_semi_cross_entropy_heeds_both_thresholds():
    teacher, student = tf.math.log([[0.7, 0.2, 0.1]]), tf.math.log([[0.5, 0.3, 0.2]])

    def loss(positive, negative, **more):
        recipe = MeanTeacherRecipe(positive_threshold=positive, negative_threshold=negative, **more)
        return float(teacher_loss(student, teacher, recipe))

    assert loss(0.8, 1) == 0
    assert loss(0.6, 1) == pytest.approx(-np.log(0.5), abs=1e-4)
    assert loss(0.8, 0.85) == pytest.approx(-np.log(0.8), abs=1e-4)
    assert loss(0, 0, loss="mean-squared-error") == pytest.approx(0.02, abs=1e-4)


def test_ignored_pixels_get_no_gradient():
    logits = tf.Variable(tf.zeros((1, 1, 2, 5)))
    with tf.GradientTape() as tape:
        loss = supervised_loss(logits, tf.one_hot([[[1, 255]]], 5), 1.0)
    known, ignored = tape.gradient(loss, logits).numpy()[0, 0]
    assert known[1] < 0
    assert not ignored.any()


def test_an_interrupted_run_ends_with_the_same_weights(tmp_path):
    recipe = Recipe(
        name="resume",
        data=[{"type": "labelled", "path": class_folders(tmp_path / "cells")}],
        network={"backbone": "small-cnn", "size_px": 32},
        training={"batch": 4, "phases": [{"epochs": 1, "trains": "head"}, {"epochs": 2}]},
    )
    dataset, epochs = load_dataset(recipe.data), []

    class Interrupted(ClassifierTask):
        def batch(self, phase, epoch, step):
            epochs.append(epoch)
            if len(epochs) == 10:
                raise KeyboardInterrupt
            return super().batch(phase, epoch, step)

    def run(task, name):
        return fit(task(recipe, dataset), tmp_path / name).get_weights()

    with pytest.raises(KeyboardInterrupt):
        run(Interrupted, "broken.npz")
    resumed = run(Interrupted, "broken.npz")
    assert set(epochs[10:]) == {2}
    for mine, unbroken in zip(resumed, run(ClassifierTask, "unbroken.npz"), strict=True):
        assert mine == pytest.approx(unbroken, abs=1e-6)
