# EfficientNet-B0 for int8, distilled from a Lite0 classifier. Put that one's bundle in runs/lite0.
# Any will do that has not trained on ELPV's test modules, such as elpv-quick's.
name: b0-int8
data:
  - {type: elpv, split: module}
network: {backbone: efficientnet-b0-bounded, size_px: 224, start_from: ../../runs/lite0}
training:
  teacher: ../../runs/lite0
  bfloat16: true
  phases:
    - {epochs: 1, learning_rate: 1.5e-4, schedule: constant, trains: all}
    - {epochs: 4, learning_rate: 1.5e-4}
