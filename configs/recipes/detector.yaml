# The shipped bundle: the last of three stages. docs/training.md says where the data is from.
name: elscan-detector
seed: 2
data:
  - {type: elpv, split: module, share: 0.32}
  - {type: escdd, path: ../../data/escdd, repeat: 3, windows: 6, share: 0.39}
  - {type: field, path: ../../data/field, share: 0.16}
  - {type: factory, path: ../../data/factory, share: 0.09}
  - {type: load-test, path: ../../data/load-test, share: 0.04}
detector: {size_px: 224, start_from: ../../runs/detector-base}
training:
  steps_per_epoch: 500
  small_share: 0.22
  phases:
    - {epochs: 4, learning_rate: 7.0e-4, weight_decay: 0.02, trains: all}
    - {epochs: 10, learning_rate: 8.0e-4, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
