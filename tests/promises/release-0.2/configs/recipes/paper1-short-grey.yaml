# One of three runs that differ in the encoding alone: grey.
name: paper1-short-grey
data:
  - {type: elpv, split: cell}
network: {backbone: efficientnet-lite0, size_px: 224, encoding: grey, head_units: 128}
training:
  loss: focal
  class_weights: true
  augment: none
  bfloat16: true
  phases:
    - {epochs: 3, learning_rate: 4.0e-4}
threshold: {rule: accuracy}
