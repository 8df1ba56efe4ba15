# One of three runs that differ in the encoding alone: the paper's four colours.
name: paper1-short-four-colour
data:
  - {type: elpv, split: cell}
network: {backbone: efficientnet-lite0, size_px: 224, encoding: four-colour, head_units: 128}
training:
  loss: focal
  class_weights: true
  augment: none
  bfloat16: true
  phases:
    - {epochs: 3, learning_rate: 4.0e-4}
threshold: {rule: accuracy}
