"""Muon (Jordan and others, 2024): momentum whose update of each kernel is made orthogonal.

A plain gradient is dominated by a few directions. Giving all of them the same step lets a network
that starts from random weights learn in fewer steps, and steps are what a processor lacks.
"""

from __future__ import annotations

import keras
import tensorflow as tf

MOMENTUM = 0.9
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
"""The method's own coefficients; five rounds bring all singular values near 1."""
ROUNDS = 5
ADAM_RMS = 0.2
"""Adam's typical step for a rate of 1. Matching it lets one rate serve both kinds of weights."""
LEAST_RANK, MOST_RANK = 8, 128
"""Orthogonalising costs the cube of the rank, so the largest kernels are left to Adam."""


class Muon(keras.optimizers.Adam):
    """Muon for the kernels of convolutions, and Adam for all other weights."""

    def update_step(
        self, gradient: tf.Tensor, variable: keras.Variable, learning_rate: tf.Tensor
    ) -> None:
        outputs = variable.shape[-1]
        inputs = int(variable.shape.num_elements() // outputs)
        if len(variable.shape) != 4 or not LEAST_RANK <= min(inputs, outputs) <= MOST_RANK:
            super().update_step(gradient, variable, learning_rate)
            return
        momentum = self._momentums[self._get_variable_index(variable)]
        self.assign(momentum, MOMENTUM * momentum + gradient)
        update = orthogonalised(tf.reshape(gradient + MOMENTUM * momentum, (inputs, outputs)))
        step = tf.cast(learning_rate, tf.float32) * ADAM_RMS * max(inputs, outputs) ** 0.5
        self.assign_sub(variable, step * tf.reshape(update, variable.shape))


def orthogonalised(matrix: tf.Tensor) -> tf.Tensor:
    """Nearly U V^T of the matrix's singular value decomposition, by Newton-Schulz iteration."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    x = tf.transpose(matrix) if is_tall else matrix
    x /= tf.norm(x) + 1e-12
    a, b, c = NEWTON_SCHULZ
    for _ in range(ROUNDS):
        gram = tf.matmul(x, x, transpose_b=True)
        x = a * x + (b * gram + c * gram @ gram) @ x
    return tf.transpose(x) if is_tall else x
