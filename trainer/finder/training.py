"""Draws the sheets, trains on them, and exports.

Each stage runs AdamW with a warm-up and a cosine decay; the second adds rare designs. The schedule
is set by judgement. The validation loss is only printed, and chooses nothing.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from trainer.drawing.dice import Dice
from trainer.finder.examples import Example, draw_examples, varied
from trainer.finder.network import build_network, loss

VALIDATION_SEED = 2
BATCH = 16
VALIDATION_SHARE = 0.02


@dataclass(frozen=True)
class Stage:
    seed: int
    sheets: int
    epochs: int
    peak_rate: float
    rare_share: float


STAGES = (Stage(1, 12_000, 7, 3e-3, rare_share=0), Stage(3, 9_000, 5, 1.8e-3, rare_share=0.5))


class Batches(keras.utils.PyDataset):
    """Augmented examples. A batch is the same for the same seed, epoch and index."""

    def __init__(self, seed: int, sheets: int, rare_share: float) -> None:
        super().__init__()
        self.seed, self.epoch = seed, 0
        self._examples: list[Example] = [
            example for index in range(sheets) for example in draw_examples(seed, index, rare_share)
        ]

    def __len__(self) -> int:
        return len(self._examples) // BATCH

    def __getitem__(self, index: int) -> tuple[np.ndarray, ...]:
        order = Dice(self.seed, self.epoch).rng.permutation(len(self._examples))
        dice = Dice(self.seed, self.epoch, index)
        chosen = order[index * BATCH : (index + 1) * BATCH]
        pairs = [varied(self._examples[each], dice) for each in chosen]
        return tuple(np.stack(part) for part in zip(*pairs, strict=True))


def train(stages: Sequence[Stage], work: Path) -> keras.Model:
    """Goes on from the last whole epoch in `work`."""
    keras.utils.set_random_seed(stages[0].seed)
    model = build_network()
    for number, stage in enumerate(stages, 1):
        weights = work / f"stage-{number}.weights.h5"
        if weights.exists():
            model.load_weights(weights)
        else:
            _fit(model, stage, work / f"stage-{number}")
            model.save_weights(weights)
    return model


def _fit(model: keras.Model, stage: Stage, backup: Path) -> None:
    training = Batches(stage.seed, stage.sheets, stage.rare_share)
    held_out = max(BATCH // 2, round(VALIDATION_SHARE * stage.sheets))
    steps = stage.epochs * len(training)
    rate = keras.optimizers.schedules.CosineDecay(
        0.0, steps - steps // 30, 0.01, warmup_target=stage.peak_rate, warmup_steps=steps // 30
    )
    optimizer = keras.optimizers.AdamW(rate, weight_decay=0.02, global_clipnorm=1.0)
    model.compile(optimizer, loss, jit_compile=False)
    each_epoch = keras.callbacks.LambdaCallback(
        on_epoch_begin=lambda epoch, _: setattr(training, "epoch", epoch)
    )
    model.fit(
        training,
        validation_data=Batches(VALIDATION_SEED, held_out, stage.rare_share),
        epochs=stage.epochs,
        shuffle=False,
        verbose=2,
        callbacks=[keras.callbacks.BackupAndRestore(str(backup)), each_epoch],
    )


def to_tflite(model: keras.Model) -> bytes:
    """Weights in float16 and arithmetic in float32: lines are placed to a fraction of a pixel."""
    shape = tf.TensorSpec((1, *model.input_shape[1:]), tf.float32, "strips")
    function = tf.function(lambda strips: model(strips, training=False), autograph=False)
    frozen = convert_variables_to_constants_v2(function.get_concrete_function(shape))
    converter = tf.lite.TFLiteConverter.from_concrete_functions([frozen])
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.target_spec.supported_types = [tf.float16]
    with contextlib.redirect_stdout(io.StringIO()):
        return converter.convert()
