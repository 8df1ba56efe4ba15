"""A convolution with its batch norm, arranged to train quickly on a processor."""

from __future__ import annotations

from typing import Any

import keras
import tensorflow as tf

EPSILON = 1e-3
MOMENTUM = 0.9


class NormedConv(keras.Layer):
    """Keras's own batch norm more than doubles the time of a step, so this layer avoids it.

    While it trains, it uses TensorFlow's fused one. Otherwise the norm is folded into the kernel.
    """

    def __init__(self, filters: int | None, kernel_px: int, stride: int, **kwargs: Any) -> None:
        """With `filters` None, the convolution is depthwise."""
        super().__init__(**kwargs)
        self.filters, self.kernel_px, self.stride = filters, kernel_px, stride

    def build(self, shape: tuple[int, ...]) -> None:
        kernel_shape = (self.kernel_px, self.kernel_px, shape[-1], self.filters or 1)
        outputs = (self.filters or shape[-1],)
        self.kernel = self.add_weight(kernel_shape, "he_normal")
        self.gamma = self.add_weight(outputs, "ones")
        self.beta = self.add_weight(outputs, "zeros")
        self.mean = self.add_weight(outputs, "zeros", trainable=False)
        self.variance = self.add_weight(outputs, "ones", trainable=False)

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        if training and self.trainable:
            x, mean, variance = tf.compat.v1.nn.fused_batch_norm(
                self._convolve(x, self.kernel), self.gamma.value, self.beta.value, epsilon=EPSILON
            )
            self.mean.assign_add((1 - MOMENTUM) * (mean - self.mean))
            self.variance.assign_add((1 - MOMENTUM) * (variance - self.variance))
            return x
        scale = self.gamma * tf.math.rsqrt(self.variance + EPSILON)
        x = self._convolve(x, self.kernel * (scale if self.filters else scale[:, None]))
        return tf.nn.bias_add(x, self.beta - self.mean * scale)

    def _convolve(self, x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        kernel, strides = tf.convert_to_tensor(kernel), [1, self.stride, self.stride, 1]
        if self.filters:
            return tf.nn.conv2d(x, kernel, strides, "SAME")
        return tf.nn.depthwise_conv2d(x, kernel, strides, "SAME")
