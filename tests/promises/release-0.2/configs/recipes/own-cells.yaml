# From ImageNet weights and your own cells alone, so free of ELPV's licence.
name: own-cells
data:
  - {type: labelled, path: ../../data/own-cells}
training:
  phases:
    - {epochs: 30, learning_rate: 3.0e-4}
threshold: {rule: recall, recall: 0.95}
