# The fusion of two small backbones, both frozen. For elscan-train study.
name: paper4-frozen-lite
data:
  - {type: elpv}
features: [efficientnet-lite0, efficientnet-lite1]
size_px: 128
models: [dense]
repeats: 5
