"""The detector's loss: labels of whole cells and of pixels, each where it is known."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS
from edge_app.record import SEVERITIES
from trainer.data.batches import MOST_SLOTS
from trainer.drawing import marks

MAPS = len(DETECTOR_CHANNELS) - len(SEVERITIES)
"""The channels that are read pixel by pixel."""
THIN_KINDS = slice(marks.CRACK, marks.FINGER + 1)
MARKED_WEIGHTS = (1.0, 4.0, 2.0, 4.0, 1.0, 1.0, 2.0, 1.0)
PIXEL_WEIGHT, DICE_WEIGHT, SEVERITY_WEIGHT = 4.0, 1.2, 0.15
DICE_SMOOTHING_PX = 30.0
UNMARKED_FINGER_WEIGHT = 0.15


def _pixel_tables() -> tuple[np.ndarray, np.ndarray]:
    """For each value of a mask: what each map should say there, and how much that counts.

    A mark's value is its channel's index, and channel 0 is the verdict's own evidence.
    """
    wanted, weights = np.zeros((2, 256, MAPS), np.float32)
    weights[: marks.COVER + 1] = weights[[marks.UNDAMAGED, marks.MAYBE_COVER]] = 1
    for mark in range(1, MAPS):
        wanted[mark, mark] = 1
    wanted[list(marks.DAMAGE), 0] = 1
    weights[:, 0] *= 0.25
    weights[[marks.FINGER, marks.CORROSION], 0] = 0
    weights[[marks.UNDAMAGED, marks.MAYBE_COVER], marks.FINGER] = UNMARKED_FINGER_WEIGHT
    weights[marks.MAYBE_COVER, marks.COVER] = 0
    return wanted, weights


def pooled_logits(logits: tf.Tensor, slots: tf.Tensor) -> tf.Tensor:
    """(pictures * MOST_SLOTS, channels): the log of the mean odds, as the device pools them."""
    pictures = logits.shape[0]
    cells = tf.cast(slots, tf.int32) + MOST_SLOTS * tf.range(pictures)[:, None, None]
    odds = tf.exp(tf.minimum(logits, 30.0))
    return tf.math.log(tf.math.unsorted_segment_mean(odds, cells, pictures * MOST_SLOTS) + 1e-9)


def cell_loss(
    logits: tf.Tensor, slots: tf.Tensor, targets: tf.Tensor, weights: tf.Tensor, levels: tf.Tensor
) -> tf.Tensor:
    pooled = pooled_logits(tf.concat([logits[..., :1], logits[..., MAPS:]], -1), slots)
    verdicts = tf.nn.sigmoid_cross_entropy_with_logits(tf.reshape(targets, [-1]), pooled[:, 0])
    wanted = tf.one_hot(tf.reshape(levels, [-1]), len(SEVERITIES))
    severities = -tf.reduce_sum(wanted * tf.nn.log_softmax(pooled[:, 1:]), axis=1)
    weights = tf.reshape(weights, [-1])
    return tf.reduce_sum(weights * (verdicts + SEVERITY_WEIGHT * severities)) / logits.shape[0]


def pixel_loss(logits: tf.Tensor, masks: tf.Tensor) -> tf.Tensor:
    """`masks` are twice as fine as the maps. Thin kinds are scored enlarged, as they are drawn."""
    wanted, weights = _pixel_tables()
    masks = tf.cast(masks, tf.int32)
    broad = [0, *range(marks.CORROSION, MAPS)]
    entropy = dice = 0.0
    for maps, mask, channels in (
        (tf.image.resize(logits[..., THIN_KINDS], masks.shape[1:3]), masks, THIN_KINDS),
        (tf.gather(logits, broad, axis=-1), masks[:, ::2, ::2], broad),
    ):
        truth, known = (tf.gather(table[:, channels], mask) for table in (wanted, weights))
        stress = known * (1 + truth * (np.array(MARKED_WEIGHTS, np.float32)[channels] - 1))
        losses = stress * tf.nn.sigmoid_cross_entropy_with_logits(truth, maps)
        entropy += tf.reduce_mean(losses) * maps.shape[-1]
        if channels is THIN_KINDS:
            dice = tf.reduce_mean(_dice_losses(tf.sigmoid(maps) * known, truth))
    return PIXEL_WEIGHT * entropy + DICE_WEIGHT * dice


def _dice_losses(drawn: tf.Tensor, truth: tf.Tensor) -> tf.Tensor:
    overlap = tf.reduce_sum(drawn * truth, axis=(0, 1, 2))
    extent = tf.reduce_sum(drawn * drawn + truth, axis=(0, 1, 2))
    return 1 - (2 * overlap + DICE_SMOOTHING_PX) / (extent + DICE_SMOOTHING_PX)
