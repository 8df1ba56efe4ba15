"""A convolution with its batch norm, arranged to train quickly on a processor."""

from __future__ import annotations

from typing import Any

import keras
import tensorflow as tf

from trainer.networks.depthwise import depthwise

EPSILON = 1e-3
MOMENTUM = 0.9


class NormedConv(keras.Layer):
    """Keras's own batch norm more than doubles the time of a step, so this layer avoids it.

    While it trains, it uses TensorFlow's fused one. Otherwise the norm is folded into the kernel.
    """

    def __init__(
        self,
        filters: int | None,
        kernel_px: int,
        stride: int,
        padding: str = "SAME",
        dilation: int = 1,
        epsilon: float = EPSILON,
        **kwargs: Any,
    ) -> None:
        """With `filters` None, the convolution is depthwise, always pads, and cannot be dilated."""
        super().__init__(**kwargs)
        self.padding, self.dilation, self.epsilon = padding, dilation, epsilon
        self.filters, self.kernel_px, self.stride = filters, kernel_px, stride
        self.keeps_statistics = False
        """Whether the norm stays folded in training too, which is quicker still."""

    def build(self, shape: tuple[int, ...]) -> None:
        kernel_shape = (self.kernel_px, self.kernel_px, shape[-1], self.filters or 1)
        outputs = (self.filters or shape[-1],)
        self.kernel = self.add_weight(kernel_shape, "he_normal", autocast=False)
        self.gamma = self.add_weight(outputs, "ones", autocast=False)
        self.beta = self.add_weight(outputs, "zeros", autocast=False)
        self.mean = self.add_weight(outputs, "zeros", trainable=False, autocast=False)
        self.variance = self.add_weight(outputs, "ones", trainable=False, autocast=False)

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        if training and self.trainable and not self.keeps_statistics:
            x = self._convolve(x, self.kernel, training)
            x, mean, variance = tf.compat.v1.nn.fused_batch_norm(
                x, self.gamma.value, self.beta.value, epsilon=self.epsilon
            )
            self.mean.assign_add((1 - MOMENTUM) * (mean - self.mean))
            self.variance.assign_add((1 - MOMENTUM) * (variance - self.variance))
            return x
        scale = self.gamma * tf.math.rsqrt(self.variance + self.epsilon)
        if not self.filters:  # or the scale would need the kernel's gradient, which is slow
            scale = tf.stop_gradient(scale)
        x = self._convolve(x, self.kernel * (scale if self.filters else scale[:, None]), training)
        return tf.nn.bias_add(x, tf.cast(self.beta - self.mean * scale, x.dtype))

    def _convolve(self, x: tf.Tensor, kernel: tf.Tensor, training: bool) -> tf.Tensor:
        kernel, strides = tf.convert_to_tensor(kernel), [1, self.stride, self.stride, 1]
        if self.filters:
            kernel = tf.cast(kernel, x.dtype)
            return tf.nn.convolution(x, kernel, strides, self.padding, dilations=self.dilation)
        if training:
            return depthwise(x, kernel, self.stride)
        return tf.nn.depthwise_conv2d(x, tf.cast(kernel, x.dtype), strides, "SAME")
