# DeepLabv3+ on 20 % of the labels, without the unlabelled pictures. For elscan-train segment.
name: paper5-short-few
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: deeplabv3plus, resnet: resnet-50-v1.5, size_px: 128}
training:
  batch: 4
  steps_per_epoch: 300
  label_share: 0.2
  drawn_defects: false
  bfloat16: true
  phases:
    - {epochs: 1, learning_rate: 1.0e-3, trains: head}
