"""ResNet as PyTorch builds it (version 1.5), to take the weights published for that."""

from __future__ import annotations

import re

from keras import KerasTensor, layers

from edge_app.errors import ConfigError
from trainer.networks.published import Tensors

BLOCKS = {"resnet-18": (2, 2, 2, 2), "resnet-50-v1.5": (3, 4, 6, 3)}
NORM_PARTS = ("weight", "bias", "running_mean", "running_var")
# From the names of the transformers library to timm's.
RENAMINGS = (
    (r"^resnet\.embedder\.embedder\.convolution", "conv1"),
    (r"^resnet\.embedder\.embedder\.normalization", "bn1"),
    (r"^resnet\.encoder\.stages\.(\d)\.layers", lambda found: f"layer{int(found[1]) + 1}"),
    (r"layer\.(\d)\.convolution", lambda found: f"conv{int(found[1]) + 1}"),
    (r"layer\.(\d)\.normalization", lambda found: f"bn{int(found[1]) + 1}"),
    (r"shortcut\.convolution", "downsample.0"),
    (r"shortcut\.normalization", "downsample.1"),
)


def resnet_features(name: str, x: KerasTensor, tensors: Tensors | None) -> KerasTensor:
    """`x` is scaled by ImageNet's mean and spread. Without `tensors`, the weights are random."""
    tensors = tensors and {_timm_name(key): value for key, value in tensors.items()}

    def normed(x: KerasTensor, key: str, filters: int, kernel_px: int, stride: int) -> KerasTensor:
        # Named as Keras names its stages, which is how quick phases know the early ones.
        stage = int(key[5]) + 1 if key.startswith("layer") else 1
        own = f"conv{stage}_{key.replace('.', '_')}"
        conv = layers.Conv2D(filters, kernel_px, stride, use_bias=False, name=own)
        norm = layers.BatchNormalization(momentum=0.9, epsilon=1e-5, name=f"{own}_norm")
        x = norm(conv(layers.ZeroPadding2D(kernel_px // 2)(x) if kernel_px > 1 else x))
        norm_key = key.replace("conv", "bn").replace("downsample.0", "downsample.1")
        try:
            if tensors:
                conv.set_weights([tensors[f"{key}.weight"].transpose(2, 3, 1, 0)])
                norm.set_weights([tensors[f"{norm_key}.{part}"] for part in NORM_PARTS])
        except (KeyError, ValueError) as error:
            raise ConfigError(f"These are not the weights of a {name}: see {key}.") from error
        return x

    x = layers.ReLU()(normed(x, "conv1", 64, 7, 2))
    x = layers.MaxPooling2D(3, 2)(layers.ZeroPadding2D(1)(x))
    for stage, blocks in enumerate(BLOCKS[name]):
        for block in range(blocks):
            key, width = f"layer{stage + 1}.{block}", 64 * 2**stage
            stride = 2 if stage and not block else 1
            steps = [(width, 1, 1), (width, 3, stride), (4 * width, 1, 1)]
            if name == "resnet-18":
                steps = [(width, 3, stride), (width, 3, 1)]
            y = x
            for number, step in enumerate(steps, 1):
                y = normed(layers.ReLU()(y) if number > 1 else y, f"{key}.conv{number}", *step)
            if stride > 1 or x.shape[-1] != y.shape[-1]:
                x = normed(x, f"{key}.downsample.0", y.shape[-1], 1, stride)
            x = layers.ReLU()(layers.Add()([x, y]))
    return x


def _timm_name(key: str) -> str:
    for pattern, replacement in RENAMINGS:
        key = re.sub(pattern, replacement, key)
    return key
