"""A depthwise convolution whose gradients stay on oneDNN's fast paths.

TensorFlow's own gradients fall back to plain loops for 5x5 kernels and for strides in bfloat16.
Those loops would take half of a training step of EfficientNet.
"""

from __future__ import annotations

from typing import Any

import tensorflow as tf

WIDEST_FAST_KERNEL_PX = 3


def depthwise(x: tf.Tensor, kernel: tf.Tensor, stride: int) -> tf.Tensor:
    """With SAME padding. `kernel` is float32, whatever the type of `x`."""
    strides = [1, stride, stride, 1]

    @tf.custom_gradient
    def convolve(x: tf.Tensor, kernel: tf.Tensor) -> tuple[tf.Tensor, Any]:
        def gradients(upstream: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            dtype = tf.float32 if stride > 1 else x.dtype
            of_x = tf.nn.depthwise_conv2d_backprop_input(
                x.shape, tf.cast(kernel, dtype), tf.cast(upstream, dtype), strides, "SAME"
            )
            return tf.cast(of_x, x.dtype), _kernel_gradient(x, upstream, kernel.shape[0], stride)

        return tf.nn.depthwise_conv2d(x, tf.cast(kernel, x.dtype), strides, "SAME"), gradients

    return convolve(x, kernel)


def _kernel_gradient(x: tf.Tensor, upstream: tf.Tensor, kernel_px: int, stride: int) -> tf.Tensor:
    def of_columns(x: tf.Tensor, columns: int, padding: str) -> tf.Tensor:
        shape, strides = (kernel_px, columns, x.shape[-1], 1), [1, stride, stride, 1]
        part = tf.nn.depthwise_conv2d_backprop_filter(x, shape, upstream, strides, padding)
        return tf.cast(part, tf.float32)

    if kernel_px <= WIDEST_FAST_KERNEL_PX:
        return of_columns(x, kernel_px, "SAME")
    spans = [(side - 1) * stride for side in upstream.shape[1:3]]
    missing = [
        max(span + kernel_px - side, 0) for span, side in zip(spans, x.shape[1:3], strict=True)
    ]
    padded = tf.pad(x, [(0, 0), *((n // 2, n - n // 2) for n in missing), (0, 0)])
    parts = []
    for left in range(0, kernel_px, WIDEST_FAST_KERNEL_PX):
        columns = min(WIDEST_FAST_KERNEL_PX, kernel_px - left)
        parts.append(of_columns(padded[:, :, left : left + spans[1] + columns], columns, "VALID"))
    return tf.concat(parts, axis=1)
