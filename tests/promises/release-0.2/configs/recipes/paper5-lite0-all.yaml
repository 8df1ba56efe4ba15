# One of three runs at equal steps: all labels. For elscan-train segment.
name: paper5-lite0-all
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: lite0, size_px: 192}
training:
  batch: 8
  steps_per_epoch: 500
  drawn_defects: false
  phases:
    - {epochs: 1, learning_rate: 1.5e-3}
