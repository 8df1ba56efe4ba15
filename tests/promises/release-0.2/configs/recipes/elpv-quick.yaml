# From the elpv-dataset package alone to a bundle.
#   elscan-train train elpv-quick --out runs/quick
name: elpv-quick
data:
  - {type: elpv, split: module}
network: {backbone: efficientnet-lite0, size_px: 224, encoding: detail}
training:
  phases:
    - {epochs: 10, learning_rate: 4.0e-4}
