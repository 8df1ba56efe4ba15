import os
import pickle

import keras
import numpy as np
import pytest
import tensorflow as tf

from edge_app.errors import ConfigError
from edge_app.pipeline.tflite import load_tflite
from trainer.export.tflite import to_int8
from trainer.networks import backbones, lite
from trainer.networks.classifier import build_classifier
from trainer.networks.deeplab import AtrousConv
from trainer.networks.normed_conv import NormedConv
from trainer.networks.published import imagenet_tensors
from trainer.networks.segmenter import build_segmenter
from trainer.networks.torch_file import read_tensors
from trainer.networks.weights import choose_trained
from trainer.recipe import NetworkRecipe, SegmenterNetwork


@pytest.fixture
def offline(monkeypatch):
    """Keras's networks, with the download failing as it does without a network."""

    def without_download(real):
        def build(weights, **options):
            if weights == "imagenet":
                raise Exception("URL fetch failure")
            return real(weights=weights, **options)

        return build

    for name, real in backbones.KERAS_APPLICATIONS.items():
        monkeypatch.setitem(backbones.KERAS_APPLICATIONS, name, without_download(real))


def trains_and_exports(model, size):
    pictures = np.random.default_rng(0).integers(0, 256, (2, size, size, 3), np.uint8)
    variables = [variable.value for variable in choose_trained(model, "all")]
    with tf.GradientTape() as tape:
        loss = tf.reduce_mean((model(pictures.astype("float32"), training=True) - 1) ** 2)
    gradients = tape.gradient(loss, variables)
    assert all(np.isfinite(gradient).all() for gradient in gradients)
    assert np.any(gradients[0])
    logits = load_tflite(to_int8(model, list(pictures)))(pictures[0])
    expected = model(pictures[:1].astype("float32")).numpy()[0]
    assert logits == pytest.approx(expected, abs=0.05 + 0.25 * float(np.abs(expected).max()))


@pytest.mark.parametrize(
    "network",
    [
        {"backbone": "efficientnet-b0"},
        {"backbone": "efficientnet-b3"},
        {"backbone": "vgg-19"},
        {"backbone": "vgg-16"},
        {"backbone": "inception-v3", "fuse_with": "small-cnn", "head_units": 64},
    ],
    ids=lambda network: network["backbone"],
)
def test_each_published_network_trains_and_exports(network):
    size = 75 if network["backbone"] == "inception-v3" else 32
    trains_and_exports(build_classifier(NetworkRecipe(weights="random", **network)), size)


def test_quick_training_freezes_the_first_stages_and_nothing_that_starts_at_random():
    segmenter = build_segmenter(SegmenterNetwork(size_px=64, weights="random"))
    trained = {id(variable) for variable in choose_trained(segmenter, "quick")}
    decoder = [layer for layer in segmenter.layers if not isinstance(layer, keras.Model)]
    assert all(id(weight) in trained for layer in decoder for weight in layer.weights)
    assert id(segmenter.get_layer("lite0").get_layer("stem").kernel) not in trained
    small = build_classifier(NetworkRecipe(backbone="small-cnn"))
    assert len(choose_trained(small, "quick")) == len(small.weights)


def test_an_atrous_convolution_on_a_small_map_equals_the_plain_one():
    x = np.random.default_rng(0).normal(size=(1, 6, 6, 3)).astype("float32")
    for rate in (5, 6):
        layer = AtrousConv(2, 3, padding="same", dilation_rate=rate)
        drawn = layer(x).numpy()
        plain = tf.nn.conv2d(x, layer.kernel, 1, "SAME", dilations=rate).numpy()
        assert drawn == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize("resnet", ["resnet-50", "resnet-50-v1.5"])
def test_deeplab_trains_and_exports(resnet):
    network = SegmenterNetwork(form="deeplabv3plus", resnet=resnet, size_px=64, weights="random")
    model = build_segmenter(network)
    assert model.output_shape == (None, 16, 16, 5)
    trains_and_exports(model, 64)


@pytest.mark.parametrize(
    ("variant", "published"), [("lite0", 4_652_008), ("lite1", 5_416_680), ("lite2", 6_092_072)]
)
def test_lite_networks_have_the_published_size_and_take_their_weights(variant, published):
    model = lite.build_lite(variant)
    lite.load_imagenet(model, variant)
    imagenet_head = 1280 * 1000 + 1000
    assert sum(np.prod(v.shape) for v in model.trainable_variables) + imagenet_head == published
    top = lite.kernel_tensor(imagenet_tensors(f"efficientnet-{variant}"), "_conv_head")
    assert np.array_equal(model.get_layer("top").kernel.numpy(), top)


@pytest.mark.parametrize("filters", [4, None])
def test_the_folded_norm_equals_the_live_one_once_its_statistics_settle(filters):
    x = np.random.default_rng(0).normal(3, 2, (8, 16, 16, 3)).astype("float32")
    layer = NormedConv(filters, 3, 2)
    for _ in range(90):
        live = layer(x, training=True).numpy()
    assert layer(x).numpy() == pytest.approx(live, abs=0.02)


def test_b0_starts_from_lite0_when_offline(offline):
    stem = backbones.application("efficientnet-b0", True).get_layer("stem_conv").kernel.numpy()
    assert np.array_equal(
        stem, lite.kernel_tensor(imagenet_tensors("efficientnet-lite0"), "_conv_stem")
    )


def test_other_backbones_take_a_file_and_never_start_at_random_unasked(offline, tmp_path):
    with pytest.raises(ConfigError, match="weights_file"):
        backbones.build_backbone("vgg-16", True)
    saved = keras.applications.VGG16(include_top=False, weights=None)
    saved.save_weights(tmp_path / "vgg.weights.h5")
    loaded = backbones.application("vgg-16", True, tmp_path / "vgg.weights.h5")
    assert np.array_equal(loaded.get_weights()[0], saved.get_weights()[0])


def test_a_weights_file_cannot_run_code(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    (tmp_path / "w.pth").write_bytes(pickle.dumps(MakesFolder()))
    with pytest.raises(ConfigError, match=r"asks to run \w+\.mkdir"):
        read_tensors(tmp_path / "w.pth")
    assert not (tmp_path / "made").exists()
