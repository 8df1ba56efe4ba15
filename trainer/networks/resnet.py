"""ResNet as PyTorch builds it (version 1.5), to take the weights published for that."""

from __future__ import annotations

import re

from keras import KerasTensor, layers

from edge_app.errors import ConfigError
from trainer.networks.lite import kernel_tensor, norm_tensors
from trainer.networks.normed_conv import NormedConv
from trainer.networks.published import Tensors

BLOCKS = {"resnet-18": (2, 2, 2, 2), "resnet-50-v1.5": (3, 4, 6, 3)}
EPSILON = 1e-5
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


def resnet_stages(
    name: str, x: KerasTensor, tensors: Tensors | None, dilated: bool = False, stages: int = 4
) -> list[KerasTensor]:
    """The stem's output and each stage's. `x` is scaled by ImageNet's mean and spread.

    Without `tensors`, the weights are random. With `dilated`, the last stage has no stride.
    """
    tensors = tensors and {_timm_name(key): value for key, value in tensors.items()}

    def normed(
        x: KerasTensor, key: str, filters: int, kernel_px: int, stride: int, dilation: int = 1
    ) -> KerasTensor:
        # Named as Keras names its stages, which is how quick phases know the early ones.
        stage = int(key[5]) + 1 if key.startswith("layer") else 1
        own = f"conv{stage}_{key.replace('.', '_')}"
        padding = "SAME"
        if stride > 1 and kernel_px > 1:  # PyTorch pads both sides alike
            x, padding = layers.ZeroPadding2D(kernel_px // 2)(x), "VALID"
        conv = NormedConv(filters, kernel_px, stride, padding, dilation, EPSILON, name=own)
        x = conv(x)
        norm = key.replace("conv", "bn").replace("downsample.0", "downsample.1")
        try:
            if tensors:
                conv.set_weights([kernel_tensor(tensors, key), *norm_tensors(tensors, norm)])
        except (KeyError, ValueError) as error:
            raise ConfigError(f"These are not the weights of a {name}: see {key}.") from error
        return x

    x = layers.ReLU()(normed(x, "conv1", 64, 7, 2))
    outputs = [x]
    x = layers.MaxPooling2D(3, 2)(layers.ZeroPadding2D(1)(x))
    for stage, blocks in enumerate(BLOCKS[name][:stages]):
        keeps_size = dilated and stage == len(BLOCKS[name]) - 1
        for block in range(blocks):
            key, width = f"layer{stage + 1}.{block}", 64 * 2**stage
            stride = 2 if stage and not block and not keeps_size else 1
            middle = (width, 3, stride, 2 if keeps_size and block else 1)
            steps = [(width, 1, 1, 1), middle, (4 * width, 1, 1, 1)]
            if name == "resnet-18":
                steps = [middle, (width, 3, 1, 1)]
            y = x
            for number, step in enumerate(steps, 1):
                y = normed(layers.ReLU()(y) if number > 1 else y, f"{key}.conv{number}", *step)
            if stride > 1 or x.shape[-1] != y.shape[-1]:
                x = normed(x, f"{key}.downsample.0", y.shape[-1], 1, stride)
            x = layers.ReLU()(layers.Add()([x, y]))
        outputs.append(x)
    return outputs


def _timm_name(key: str) -> str:
    for pattern, replacement in RENAMINGS:
        key = re.sub(pattern, replacement, key)
    return key
