# The first stage of the bundle for commercial use: a ResNet-18 on permissively licensed pictures.
name: elscan-open-teacher
data:
  - {type: drawn, modules: 1200, share: 0.56}
  - {type: field, path: ../../data/field, share: 0.26}
  - {type: load-test, path: ../../data/load-test, share: 0.18}
detector: {backbone: resnet-18}
training:
  batch: 8
  steps_per_epoch: 500
  phases:
    - {epochs: 1, learning_rate: 7.0e-4, schedule: constant, trains: all, weight_decay: 0.02}
    - {epochs: 8, learning_rate: 9.0e-4, weight_decay: 0.02}
forest: {features: v3, trees: 40, depth: 9}
