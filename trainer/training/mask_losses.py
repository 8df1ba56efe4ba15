"""Losses for masks: supervised, and against a teacher (PV-S3; Jha, Rawat and Vyas)."""

from __future__ import annotations

import tensorflow as tf

from trainer.recipe import MeanTeacherRecipe

DEFECT_WEIGHT = 3.0
DICE_SMOOTHING_PX = 50.0
_TINY = 1e-6


def supervised_loss(logits: tf.Tensor, shares: tf.Tensor, dice_weight: float) -> tf.Tensor:
    """Weighted cross-entropy plus Dice.

    `shares` holds each class's share of each logit's pixels; ignored pixels have none.
    """
    known = tf.reduce_sum(shares, axis=-1, keepdims=True)
    log_probabilities = tf.nn.log_softmax(logits)
    weights = [1.0] + [DEFECT_WEIGHT] * (shares.shape[-1] - 1)
    entropy = -tf.reduce_sum(weights * shares * log_probabilities) / (tf.reduce_sum(known) + _TINY)
    drawn, wanted = (tf.exp(log_probabilities) * known)[..., 1:], shares[..., 1:]
    overlap = tf.reduce_sum(drawn * wanted, axis=(0, 1, 2))
    # With squares, the best answer for a half-covered pixel is one half.
    extent = tf.reduce_sum(drawn * drawn + wanted * wanted, axis=(0, 1, 2))
    dice = (2 * overlap + DICE_SMOOTHING_PX) / (extent + DICE_SMOOTHING_PX)
    return entropy + dice_weight * tf.reduce_mean(1 - dice)


def teacher_loss(student: tf.Tensor, teacher: tf.Tensor, recipe: MeanTeacherRecipe) -> tf.Tensor:
    """How far the student's logits are from the teacher's.

    Semi cross-entropy pulls towards the teacher's class where that is surer than the positive
    threshold. It pushes every other class down, as far as the teacher rules it out, where that
    is surer than the negative threshold.
    """
    believed = tf.stop_gradient(tf.nn.softmax(teacher))
    guessed = tf.nn.softmax(student)
    if recipe.loss == "mean-squared-error":
        return tf.reduce_mean(tf.square(guessed - believed))
    favourite = tf.one_hot(tf.argmax(believed, axis=-1), believed.shape[-1])
    towards = favourite * believed * tf.cast(believed > recipe.positive_threshold, tf.float32)
    ruled_out = (1 - favourite) * (1 - believed)
    away = ruled_out * tf.cast(ruled_out > recipe.negative_threshold, tf.float32)
    positive = -tf.reduce_sum(towards * tf.nn.log_softmax(student))
    negative = -tf.reduce_sum(away * tf.math.log(tf.maximum(1 - guessed, _TINY)))
    return positive / (tf.reduce_sum(towards) + _TINY) + negative / (tf.reduce_sum(away) + _TINY)
