# A Lite0 classifier from the elpv-dataset package alone.
name: elpv-quick
data:
  - {type: elpv, split: module}
network: {backbone: efficientnet-lite0, size_px: 224, encoding: detail}
training:
  phases:
    - {epochs: 10, learning_rate: 4.0e-4}
