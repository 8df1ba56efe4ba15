import numpy as np
import pytest
import tensorflow as tf
from safetensors.numpy import save_file

from edge_app.errors import ConfigError
from trainer.networks import b0
from trainer.networks.depthwise import depthwise
from trainer.networks.normed_conv import NormedConv
from trainer.training.muon import orthogonalised


def gradients(function, *inputs):
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        loss = tf.reduce_sum(tf.sin(function(*inputs)))
    return tape.gradient(loss, inputs)


@pytest.mark.parametrize(("kernel_px", "stride"), [(3, 1), (3, 2), (5, 1), (5, 2)])
@pytest.mark.parametrize("side", [7, 14])
def test_the_quick_depthwise_gradients_are_tensorflows_own(kernel_px, stride, side):
    x = tf.random.normal((2, side, side, 8), seed=0)
    kernel = tf.random.normal((kernel_px, kernel_px, 8, 1), seed=1)
    strides = [1, stride, stride, 1]
    wanted = gradients(lambda x, k: tf.nn.depthwise_conv2d(x, k, strides, "SAME"), x, kernel)
    got = gradients(lambda x, k: depthwise(x, k, stride), x, kernel)
    for ours, theirs in zip(got, wanted, strict=True):
        assert ours.numpy() == pytest.approx(theirs.numpy(), abs=1e-3)


def test_the_quick_swish_has_the_gradient_of_swish():
    x = tf.linspace(-8.0, 8.0, 50)
    (ours,), (theirs,) = (
        gradients(lambda x: b0.Swish()(x, training=True), x),
        gradients(tf.nn.silu, x),
    )
    assert ours.numpy() == pytest.approx(theirs.numpy(), abs=1e-5)


def test_muon_gives_every_direction_nearly_the_same_step():
    lopsided = np.random.default_rng(0).normal(size=(60, 12)) * np.geomspace(1, 0.02, 12)
    strengths = np.linalg.svd(orthogonalised(tf.constant(lopsided, tf.float32)), compute_uv=False)
    assert strengths.min() > 0.6 and strengths.max() < 1.25


def as_timm_tensors(model):
    tensors = {}
    for layer in (each for each in model.layers if each.weights):
        block, _, part = layer.name.partition("_")
        if part:
            block = f"blocks.{int(block[5]) - 1}.{'abcd'.index(block[6])}."
        kernel, *others = layer.get_weights()
        if not isinstance(layer, NormedConv):
            conv = f"{block}se.conv_{part[3:]}"
            tensors[f"{conv}.bias"] = others[0]
        else:
            parts = {"expand": ("conv_pw", 1), "dwconv": ("conv_dw", 2), "project": ("conv_pwl", 3)}
            if block == "blocks.0.0.":
                parts = {"dwconv": ("conv_dw", 1), "project": ("conv_pw", 2)}
            name, number = (
                parts[part] if part else {"stem": ("conv_stem", 1), "top": ("conv_head", 2)}[block]
            )
            conv, norm = (block * bool(part) + each for each in (name, f"bn{number}"))
            keys = ("weight", "bias", "running_mean", "running_var")
            tensors |= {f"{norm}.{key}": value for key, value in zip(keys, others, strict=True)}
        order = (2, 3, 0, 1) if part == "dwconv" else (3, 2, 0, 1)
        tensors[f"{conv}.weight"] = np.ascontiguousarray(kernel.transpose(order))
    return tensors


def test_b0_is_whole_and_takes_weights_in_timms_form(tmp_path):
    given, loaded = b0.build_stages(), b0.build_stages()
    assert sum(np.prod(v.shape) for v in given.trainable_variables) == 4_007_548  # as published
    tensors = as_timm_tensors(given)
    save_file(tensors, tmp_path / "model.safetensors")
    b0.load_imagenet(loaded, tmp_path)
    pixels = np.random.default_rng(0).uniform(0, 255, (1, 8, 8, 3)).astype(np.float32)
    wanted = given.get_layer("stem")((pixels - b0.IMAGENET_MEAN) / b0.IMAGENET_STD)
    got = loaded.get_layer("stem")((pixels - 127) / 128)
    assert got.numpy()[0, :3, :3] == pytest.approx(wanted.numpy()[0, :3, :3], abs=1e-4)
    assert all(map(np.array_equal, given.get_weights()[5:], loaded.get_weights()[5:]))

    save_file({k: v for k, v in tensors.items() if ".se." not in k}, tmp_path / "model.safetensors")
    with pytest.raises(ConfigError, match="does not hold the weights of efficientnet-b0"):
        b0.load_imagenet(loaded, tmp_path)
