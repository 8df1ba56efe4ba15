# A classifier's second stage, on other laboratories' cracks. The first is classifier.
name: elscan-lite0
data:
  - {type: elpv, split: module}
  - {type: escdd, path: ../../data/escdd, repeat: 2, windows: 2}
network: {backbone: efficientnet-lite0, size_px: 224, start_from: ../../runs/classifier}
training:
  phases:
    - {epochs: 5, learning_rate: 3.0e-4}
forest: {trees: 50, depth: 6}
