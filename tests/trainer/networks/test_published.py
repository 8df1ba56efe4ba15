import re
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import save_file

from edge_app.errors import ConfigError
from trainer.networks import lite
from trainer.networks.backbones import build_backbone
from trainer.networks.published import classifier_origin, imagenet_tensors, starting_weights
from trainer.recipe import Recipe, StartingWeights

BLOCKS = [(stage, n) for stage, (*_, count) in enumerate(lite.STAGES) for n in range(count)]
PARTS = {"_expand_conv": "conv_pw", "_depthwise_conv": "conv_dw", "_project_conv": "conv_pwl"}


def timm_name(key):
    found = re.match(r"_blocks\.(\d+)\.(\w+)\.(\w+)", key)
    if not found:
        return key.replace("_bn1", "_bn2").replace("_bn0", "_bn1")[1:]
    number, part, tensor = int(found[1]), found[2], found[3]
    if part.startswith("_bn"):
        part = f"bn{int(part[3]) + (number > 0)}"
    else:
        part = "conv_pw" if (number, part) == (0, "_project_conv") else PARTS[part]
    return "blocks.{}.{}.{}.{}".format(*BLOCKS[number], part, tensor)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The packaged copy of Lite0, laid out as timm publishes it."""
    folder = tmp_path_factory.mktemp("lite0")
    tensors = imagenet_tensors("efficientnet-lite0")
    renamed = {timm_name(key): np.array(value, order="C") for key, value in tensors.items()}
    save_file(renamed, folder / "model.safetensors")
    return folder


def test_safetensors_in_a_folder_give_the_same_network(folder):
    packaged, published = (lite.build_lite("lite0") for _ in range(2))
    lite.load_imagenet(packaged, "lite0")
    lite.load_imagenet(published, "lite0", folder)
    assert all(map(np.array_equal, packaged.get_weights(), published.get_weights()))


def test_another_networks_weights_are_refused(folder):
    with pytest.raises(ConfigError, match="not the weights of a resnet-18"):
        build_backbone("resnet-18", True, folder)


def test_a_folder_without_weights_is_named(tmp_path):
    with pytest.raises(ConfigError, match="cannot be read as safetensors"):
        imagenet_tensors("resnet-18", tmp_path)


@pytest.mark.parametrize(
    ("name", "published"), [("resnet-18", 11_689_512), ("resnet-50-v1.5", 25_557_032)]
)
def test_resnets_have_the_published_size(name, published):
    model = build_backbone(name, False)
    head = 1000 * model.output_shape[-1] + 1000
    assert sum(np.prod(v.shape) for v in model.trainable_variables) + head == published


@pytest.mark.parametrize(
    ("backbone", "name"),
    [
        ("resnet-18", "timm/resnet18.a1_in1k"),
        ("resnet-50-v1.5", "timm/resnet50.a1_in1k"),
        ("resnet-50-v1.5", "microsoft/resnet-50"),
    ],
)
def test_a_converted_resnet_gives_the_outputs_of_the_original(backbone, name):
    recorded = np.load(Path(__file__).with_name("resnet-outputs.npz"))  # scripts/resnet_outputs.py
    try:
        model = build_backbone(backbone, True, name)
    except ConfigError as error:
        if "cannot be downloaded" not in str(error):
            raise
        pytest.skip(str(error))
    features = model(recorded["picture"][None].astype("float32")).numpy()[0]
    assert np.abs(features - recorded[name]).max() < 1e-3 < recorded[name].mean()


def test_the_card_names_both_backbones_and_a_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("KERAS_HOME", str(tmp_path))
    network = {"backbone": "efficientnet-b0", "fuse_with": "small-cnn"}
    text = classifier_origin(Recipe(name="x", data=[{"type": "elpv"}], network=network))
    assert re.fullmatch("Lite0's ImageNet weights .*; small-cnn from random weights", text)


def test_the_card_is_told_where_weights_come_from():
    assert "timm/resnet18.a1_in1k" in starting_weights("resnet-18", StartingWeights())
    assert "third party" in starting_weights("efficientnet-lite0", StartingWeights())
