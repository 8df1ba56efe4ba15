"""The detector's loss: labels of whole cells and of pixels, each where it is known.

Cells: cross-entropy on pooled logits, which is multiple-instance learning. Pixels: weighted
cross-entropy, plus Dice for the thin kinds. The weights are those that the shipped bundles were
trained with; none comes from a paper.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from edge_app.pipeline.inference.manifest import DETECTOR_CHANNELS, THIN_KINDS
from edge_app.record import SEVERITIES
from trainer.data.batches import MOST_SLOTS, Batch, Lesson
from trainer.drawing import marks

MAPS = len(DETECTOR_CHANNELS) - len(SEVERITIES)
"""The channels that are read pixel by pixel."""
MARKED_WEIGHTS = (1.0, 4.0, 2.0, 4.0, 1.0, 1.0, 2.0, 1.0)
"""For each map, how much more a marked pixel counts than an unmarked one."""
PIXEL_WEIGHT, DICE_WEIGHT, SEVERITY_WEIGHT = 4.0, 1.2, 0.15
DICE_SMOOTHING_PX = 30.0
UNMARKED_FINGER_WEIGHT = 0.15
TEACHING_WEIGHT, SCREENING_WEIGHT = 1.0, 0.4

CellLabels = Batch | Lesson


def labelled_loss(logits: tf.Tensor, batch: Batch) -> tf.Tensor:
    return cell_loss(logits, batch.slots, batch) + pixel_loss(logits, batch.masks)


def teaching_loss(own: Sequence[tf.Tensor], taught: Sequence[tf.Tensor]) -> tf.Tensor:
    """Distillation: each output's squared distance from the teacher's, over its variance."""
    loss = 0.0
    for pupil, teacher in zip(own, taught, strict=True):
        pupil, teacher = tf.cast(pupil, tf.float32), tf.stop_gradient(tf.cast(teacher, tf.float32))
        loss += tf.reduce_mean(tf.square(pupil - teacher)) / tf.math.reduce_variance(teacher)
    return TEACHING_WEIGHT * loss


def halved_maps(logits: tf.Tensor) -> tf.Tensor:
    """The detector's maps at the screener's size, each pixel the strongest of four."""
    return tf.nn.max_pool2d(tf.stop_gradient(logits[..., :MAPS]), 2, 2, "VALID")


def screening_loss(
    screened: tf.Tensor, taught: tf.Tensor, slots: tf.Tensor, labels: CellLabels
) -> tf.Tensor:
    """The screener learns the cells' labels, and the detector's `halved_maps`."""
    wanted = tf.sigmoid(taught)
    entropy = tf.nn.sigmoid_cross_entropy_with_logits(wanted, screened[..., :MAPS])
    misfit = tf.reduce_mean((1 + 3 * wanted) * entropy)
    return SCREENING_WEIGHT * (cell_loss(screened, slots, labels) + PIXEL_WEIGHT * MAPS * misfit)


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


def cell_loss(logits: tf.Tensor, slots: tf.Tensor, labels: CellLabels) -> tf.Tensor:
    read_whole = [logits[..., :1], logits[..., MAPS : len(DETECTOR_CHANNELS)]]
    pooled = pooled_logits(tf.concat(read_whole, -1), slots)
    targets, weights = (tf.reshape(each, [-1]) for each in (labels.targets, labels.weights))
    verdicts = tf.nn.sigmoid_cross_entropy_with_logits(targets, pooled[:, 0])
    wanted = tf.one_hot(tf.reshape(labels.severities, [-1]), len(SEVERITIES))
    severities = -tf.reduce_sum(wanted * tf.nn.log_softmax(pooled[:, 1:]), axis=1)
    return tf.reduce_sum(weights * (verdicts + SEVERITY_WEIGHT * severities)) / logits.shape[0]


def thin_maps(logits: tf.Tensor) -> tf.Tensor:
    """The thin kinds at twice the resolution, as `CellMaps` unpacks them on the device."""
    coarse, corners = logits[..., THIN_KINDS], logits[..., len(DETECTOR_CHANNELS) :]
    if not corners.shape[-1]:
        return tf.image.resize(coarse, [2 * side for side in coarse.shape[1:3]])
    return tf.nn.depth_to_space(tf.concat([coarse, corners], -1), 2)


def pixel_loss(logits: tf.Tensor, masks: tf.Tensor) -> tf.Tensor:
    """`masks` are twice as fine as the maps."""
    wanted, weights = _pixel_tables()
    masks = tf.cast(masks, tf.int32)
    broad = [0, *range(marks.CORROSION, MAPS)]
    entropy = dice = 0.0
    for maps, mask, channels in (
        (thin_maps(logits), masks, THIN_KINDS),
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
