# paper1-small-cnn, cut to minutes of one core.
name: paper1-short-small-cnn
data:
  - {type: elpv, split: cell}
network: {backbone: small-cnn, size_px: 128, encoding: four-colour, head_units: 128, weights: random}
training:
  loss: focal
  class_weights: true
  augment: none
  bfloat16: true
  phases:
    - {epochs: 12, learning_rate: 1.0e-3}
threshold: {rule: accuracy}
