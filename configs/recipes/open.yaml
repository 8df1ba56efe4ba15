# The bundle for commercial use: an EfficientNet-B0 that open-teacher teaches on the same pictures.
name: elscan-open
seed: 2
data:
  - {type: drawn, modules: 1500, share: 0.60}
  - {type: field, path: ../../data/field, share: 0.23}
  - {type: load-test, path: ../../data/load-test, share: 0.17}
detector: {backbone: efficientnet-b0, weights: random}
training:
  teacher: ../../runs/open-teacher
  batch: 8
  steps_per_epoch: 400
  phases:
    - {epochs: 13, optimizer: muon, learning_rate: 3.0e-3, trains: all, weight_decay: 0.02}
screener:
  phases:
    - {epochs: 10, optimizer: muon, learning_rate: 4.0e-3, trains: all, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
