# Grzechca and others (2026): false colour and EfficientNet-B0. The paper gives no learning rate,
# batch size, head width or number of epochs; those here are ours. It also tries size_px: 300.
name: paper1-b0
data:
  - {type: elpv, split: cell, split_seed: 0, defective_from: 1.0}
network: {backbone: efficientnet-b0, size_px: 224, encoding: four-colour, head_units: 128}
training:
  loss: focal
  class_weights: true
  augment: none
  keep: best
  phases:
    - {epochs: 25, learning_rate: 1.0e-4, schedule: plateau, trains: all}
threshold: {rule: accuracy}
