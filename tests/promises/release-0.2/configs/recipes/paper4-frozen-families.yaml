# The fusion of two families, ResNet and EfficientNet, both frozen. For elscan-train study.
name: paper4-frozen-families
data:
  - {type: elpv}
features: [resnet-50-v1.5, efficientnet-lite0]
size_px: 128
models: [dense]
repeats: 5
