"""Full int8 TFLite with static shapes."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Sequence
from typing import TypeVar

import keras
import numpy as np
import tensorflow as tf
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

from trainer.networks.b0_bounded import ranges_marked

CALIBRATION_PICTURES = 160
Item = TypeVar("Item")


def spread_over(items: Sequence[Item]) -> Sequence[Item]:
    """About as many as are needed to set int8's ranges."""
    return items[:: max(1, len(items) // CALIBRATION_PICTURES)]


def to_int8(model: keras.Model, examples: Sequence[np.ndarray]) -> bytes:
    """uint8 pixels in, int8 logits out, batch 1; `examples` set the ranges of the values."""
    shape = tf.TensorSpec((1, *examples[0].shape), tf.float32, "pixels")
    function = tf.function(lambda pixels: model(pixels, training=False), autograph=False)
    with ranges_marked():
        frozen = convert_variables_to_constants_v2(function.get_concrete_function(shape))
    # The full range makes the input's scale exactly 1, so pixels go in as they are.
    full_range = examples[0].copy()
    full_range[0, 0], full_range[0, 1] = 0, 255
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        converter = tf.lite.TFLiteConverter.from_concrete_functions([frozen])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: (
            [example[None].astype(np.float32)] for example in (full_range, *examples)
        )
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = tf.uint8
        converter.inference_output_type = tf.int8
        # Older runtimes and compilers know dense layers only with one scale.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        return converter.convert()
