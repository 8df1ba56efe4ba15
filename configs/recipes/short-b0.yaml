# short-b0 and short-lite0 differ in the backbone alone, to show what int8 costs each.
name: short-b0
data:
  - {type: elpv, split: module}
network: {backbone: efficientnet-b0, size_px: 160}
training:
  augment: turns
  phases:
    - {epochs: 3, learning_rate: 4.0e-4}
