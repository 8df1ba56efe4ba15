"""Records what the publishers' own ResNets give for one picture, for the trainer's tests.

Run it from the checkout, in an environment with torch, timm and transformers.
"""

import numpy as np
import timm
import torch
import transformers

OUT = "tests/trainer/networks/resnet-outputs.npz"
MEAN, SPREAD = np.array([0.485, 0.456, 0.406]), np.array([0.229, 0.224, 0.225])

blocks = np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8)
picture = blocks.repeat(8, 0).repeat(8, 1)
scaled = torch.tensor((picture / 255 - MEAN) / SPREAD).float().permute(2, 0, 1)[None]
maps = {}
with torch.no_grad():
    for name in ("timm/resnet18.a1_in1k", "timm/resnet50.a1_in1k"):
        model = timm.create_model(f"hf_hub:{name}", pretrained=True)
        maps[name] = model.eval().forward_features(scaled)
    name = "microsoft/resnet-50"
    maps[name] = transformers.ResNetModel.from_pretrained(name).eval()(scaled).last_hidden_state
outputs = {name: own[0].permute(1, 2, 0).numpy() for name, own in maps.items()}
np.savez_compressed(OUT, picture=picture, **outputs)
