"""The one training loop: phases, an exponential moving average of the weights, and resuming.

Gradients are clipped by their global norm. The rate follows a cosine after a linear warm-up, is
halved when the validation loss stalls, or is constant. No constant here comes from a paper.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from rich.progress import track

from edge_app.errors import ElscanError
from trainer.console import console
from trainer.networks.weights import choose_trained
from trainer.recipe import Phase
from trainer.training import checkpoint
from trainer.training.muon import Muon
from trainer.training.task import Task

log = logging.getLogger(__name__)

AVERAGE_DECAY = 0.995
WARM_UP_STEPS = 40
CLIP_NORM = 2.0
PLATEAU_PATIENCE = 2
"""In epochs."""
PLATEAU_FACTOR = 0.5
OPTIMIZERS: dict[str, Callable[..., keras.Optimizer]] = {
    "adam": keras.optimizers.Adam,
    "muon": Muon,
    "sgd": partial(keras.optimizers.SGD, momentum=0.9),
}


@dataclass
class Progress:
    epochs_done: int = 0
    best_loss: float = math.inf
    epochs_since_best: int = 0
    rate_factor: float = 1.0
    history: list[dict[str, float]] = field(default_factory=list)


def fit(task: Task, checkpoint_path: Path) -> keras.Model:
    """Train, going on from the checkpoint if it is this run's. Gives the weights to keep."""
    schedule = task.recipe.training
    keras.utils.set_random_seed(task.recipe.seed)
    model, average = task.build(pretrained=True), task.build(pretrained=False)
    average.set_weights(model.get_weights())
    saved = checkpoint.read(checkpoint_path, task.fingerprint)
    progress = Progress(**saved.state) if saved else Progress()
    best = saved.arrays["best"] if saved else []
    if saved:
        log.info("Resuming after epoch %d.", progress.epochs_done)
        _assign(model.variables, saved.arrays["model"])
        average.set_weights(saved.arrays["average"])
    kept = average if schedule.keep == "average" else model
    total = sum(phase.epochs for phase in schedule.phases)
    last = 0
    for phase in schedule.phases:
        first, last = last, last + phase.epochs
        if progress.epochs_done >= last:
            continue
        optimizer, step = _make_step(task, phase, model, average)
        if saved and progress.epochs_done > first:
            _assign(optimizer.variables, saved.arrays["optimizer"])
        for epoch in range(progress.epochs_done, last):
            losses = []
            steps = range(task.steps_per_epoch)
            for index in track(steps, f"Epoch {epoch + 1}", console=console, transient=True):
                done = (epoch - first) * len(steps) + index
                rate = _learning_rate(phase, done, phase.epochs * len(steps), progress)
                optimizer.learning_rate = rate
                # A young average follows closely, so that short runs do not keep their start.
                seen = epoch * len(steps) + index
                decay = tf.constant(min(AVERAGE_DECAY, (1 + seen) / (10 + seen)))
                losses.append(float(step(task.batch(phase, epoch, index), decay)))
            if not np.isfinite(losses).all():
                raise ElscanError("The training diverged; lower the recipe's learning_rate.")
            scores = {"training loss": float(np.mean(losses)), **task.validate(kept, phase)}
            if _record_epoch(progress, scores) and schedule.keep == "best":
                best = model.get_weights()
            text = ", ".join(f"{name} {value:.3f}" for name, value in scores.items())
            log.info("Epoch %d of %d: %s", epoch + 1, total, text)
            arrays = {
                "model": [variable.numpy() for variable in model.variables],
                "optimizer": [variable.numpy() for variable in optimizer.variables],
                "average": average.get_weights(),
                "best": best,
            }
            checkpoint.write(checkpoint_path, task.fingerprint, asdict(progress), arrays)
    # The model itself may compute in bfloat16, which cannot be exported.
    average.set_weights(best or kept.get_weights())
    return average


def _make_step(
    task: Task, phase: Phase, model: keras.Model, average: keras.Model
) -> tuple[keras.Optimizer, Callable[..., tf.Tensor]]:
    variables = choose_trained(model, phase.trains)
    settings = {"weight_decay": phase.weight_decay or None, "global_clipnorm": CLIP_NORM}
    optimizer = OPTIMIZERS[phase.optimizer](**settings)
    optimizer.build(variables)
    tensors = [variable.value for variable in variables]

    def step(batch: Any, decay: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(tensors)
            loss = task.loss(model, average, batch)
        optimizer.apply(tape.gradient(loss, tensors, unconnected_gradients="zero"), variables)
        for mean, weight in zip(average.weights, model.weights, strict=True):
            mean.assign_add((1 - decay) * (weight - mean))
        return loss

    return optimizer, tf.function(step, autograph=False)


def _learning_rate(phase: Phase, step: int, steps: int, progress: Progress) -> float:
    if phase.schedule == "cosine":
        warm_up = min(1.0, (step + 1) / min(WARM_UP_STEPS, 1 + steps // 10))
        return phase.learning_rate * warm_up * (1 + math.cos(math.pi * step / steps)) / 2
    return phase.learning_rate * (progress.rate_factor if phase.schedule == "plateau" else 1)


def _record_epoch(progress: Progress, scores: dict[str, float]) -> bool:
    """Whether this epoch is the best so far."""
    progress.epochs_done += 1
    progress.history.append(scores)
    improved = scores["loss"] < progress.best_loss
    progress.best_loss = min(progress.best_loss, scores["loss"])
    progress.epochs_since_best = 0 if improved else progress.epochs_since_best + 1
    if progress.epochs_since_best >= PLATEAU_PATIENCE:
        progress.rate_factor *= PLATEAU_FACTOR
        progress.epochs_since_best = 0
    return improved


def _assign(variables: list[keras.Variable], values: list[np.ndarray]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)
