# The shipped bundle. It goes on from open.yaml's; docs/training.md says where the data is from.
name: elscan-detector
seed: 1
data:
  - {type: elpv, split: module, share: 0.34}
  - {type: escdd, path: ../../data/escdd, repeat: 3, windows: 4, share: 0.33}
  - {type: field, path: ../../data/field, share: 0.17}
  - {type: factory, path: ../../data/factory, share: 0.11}
  - {type: load-test, path: ../../data/load-test, share: 0.05}
detector: {size_px: 224, start_from: ../../runs/open}
training:
  steps_per_epoch: 400
  phases:
    - {epochs: 12, learning_rate: 1.0e-3, schedule: constant, weight_decay: 0.02}
    - {epochs: 7, learning_rate: 1.0e-3, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
