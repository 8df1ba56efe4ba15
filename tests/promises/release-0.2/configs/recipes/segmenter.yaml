# A segmenter to go beside a classifier. For elscan-train segment.
name: segmenter
data:
  - {type: escdd, path: ../../data/escdd}
network: {form: lite0, size_px: 256}
training:
  batch: 8
  steps_per_epoch: 200
  phases:
    - {epochs: 17, learning_rate: 1.5e-3}
    - {epochs: 8, learning_rate: 6.0e-4, trains: all}
    - {epochs: 7, learning_rate: 5.0e-4}
