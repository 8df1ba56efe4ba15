# paper1-resnet50, cut to minutes of one core.
name: paper1-short-resnet50
data:
  - {type: elpv, split: cell}
network: {backbone: resnet-50-v1.5, size_px: 128, encoding: four-colour, head_units: 128}
training:
  loss: focal
  class_weights: true
  augment: none
  bfloat16: true
  phases:
    - {epochs: 3, learning_rate: 4.0e-4}
threshold: {rule: accuracy}
