# The bundle for commercial use: ImageNet weights and permissively licensed pictures alone.
name: elscan-open
data:
  - {type: field, path: ../../data/field, share: 0.6}
  - {type: load-test, path: ../../data/load-test, share: 0.4}
detector: {size_px: 224}
training:
  steps_per_epoch: 250
  phases:
    - {epochs: 6, learning_rate: 1.5e-3}
forest: {features: v3, trees: 40, depth: 9}
