# The shipped segmenter. For elscan-train segment.
name: segmenter
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: lite0, size_px: 256}
training:
  batch: 8
  steps_per_epoch: 200
  phases:
    - {epochs: 28, learning_rate: 1.5e-3}
