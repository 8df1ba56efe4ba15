# One of three runs at equal steps: 20 % of the labels, with PV-S3. For elscan-train segment.
name: paper5-lite0-pv-s3
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: lite0, size_px: 192}
training:
  batch: 8
  steps_per_epoch: 500
  label_share: 0.2
  mean_teacher: {weight: 1.5, positive_threshold: 0.6, negative_threshold: 0}
  drawn_defects: false
  phases:
    - {epochs: 1, learning_rate: 1.5e-3}
