# A Lite0 classifier and forests, from ELPV and E-SCDD.
name: elscan-lite0
data:
  - {type: elpv, split: module}
  - {type: escdd, path: ../../data/escdd, repeat: 2}
network: {backbone: efficientnet-lite0, size_px: 224, encoding: detail}
training:
  loss: soft
  augment: strong
  phases:
    - {epochs: 5, learning_rate: 5.0e-4, size_px: 128}
    - {epochs: 10, learning_rate: 4.0e-4}
forest: {trees: 50, depth: 6}
