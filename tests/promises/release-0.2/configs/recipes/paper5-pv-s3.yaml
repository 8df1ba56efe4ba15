# PV-S3 as published (Jha, Rawat and Vyas). For elscan-train segment; it needs a GPU.
name: paper5-pv-s3
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: deeplabv3plus, resnet: resnet-50-v1.5, size_px: 224}
training:
  batch: 16
  steps_per_epoch: 100
  label_share: 0.2
  dice_weight: 0
  drawn_defects: false
  mean_teacher: {weight: 1.5, positive_threshold: 0.6, negative_threshold: 0}
  phases:
    - {epochs: 30, optimizer: sgd, learning_rate: 1.0e-3, weight_decay: 1.0e-4, trains: all}
