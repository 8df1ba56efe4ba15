# Song and others (2024): the head first, then everything. Set cell_type to poly for their other
# column, and repeat with --cell-split. elscan-train evaluate gives the scores on four levels.
name: paper3-resnet50
data:
  - {type: elpv, split: cell, cell_type: mono}
network: {backbone: resnet-50-v1.5, encoding: grey, head_units: 256}
training:
  loss: cross-entropy
  augment: turns
  keep: best
  phases:
    - {epochs: 10, optimizer: sgd, learning_rate: 0.01, schedule: constant, trains: head}
    - {epochs: 20, optimizer: sgd, learning_rate: 0.005, schedule: constant, trains: all}
