# The default bundle: open's EfficientNet-B0, which default-teacher teaches on all public data.
name: elscan-detector
seed: 3
data:
  - {type: elpv, split: module, share: 0.30}
  - {type: escdd, path: ../../data/escdd, repeat: 3, windows: 4, share: 0.30}
  - {type: drawn, modules: 800, share: 0.15}
  - {type: field, path: ../../data/field, share: 0.12}
  - {type: factory, path: ../../data/factory, share: 0.09}
  - {type: load-test, path: ../../data/load-test, share: 0.04}
detector: {start_from: ../../runs/open}
training:
  teacher: ../../runs/default-teacher
  batch: 8
  steps_per_epoch: 400
  phases:
    - {epochs: 11, optimizer: muon, learning_rate: 1.5e-3, trains: all, weight_decay: 0.02}
screener:
  phases:
    - {epochs: 10, optimizer: muon, learning_rate: 4.0e-3, trains: all, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
