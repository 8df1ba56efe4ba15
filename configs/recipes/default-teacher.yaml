# The default bundle's teacher: open-teacher's ResNet-18, which goes on with all public data.
name: elscan-default-teacher
seed: 1
data:
  - {type: elpv, split: module, share: 0.30}
  - {type: escdd, path: ../../data/escdd, repeat: 3, windows: 4, share: 0.30}
  - {type: drawn, modules: 800, share: 0.15}
  - {type: field, path: ../../data/field, share: 0.12}
  - {type: factory, path: ../../data/factory, share: 0.09}
  - {type: load-test, path: ../../data/load-test, share: 0.04}
detector: {start_from: ../../runs/open-teacher}
training:
  batch: 8
  steps_per_epoch: 500
  phases:
    - {epochs: 8, learning_rate: 7.0e-4, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
