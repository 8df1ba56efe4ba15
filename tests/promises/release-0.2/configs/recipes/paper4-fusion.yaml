# Fused deep features (PeerJ Computer Science, doi 10.7717/peerj-cs.992). Any two backbones do.
name: paper4-fusion
data:
  - {type: elpv, split: cell}
network: {backbone: inception-v3, fuse_with: resnet-50-v1.5, encoding: grey, dropout: 0.5, head_units: 64}
training:
  loss: cross-entropy
  augment: turns-blur-contrast
  batch: 16
  keep: best
  phases:
    - {epochs: 30, learning_rate: 1.0e-3, schedule: constant, trains: head}
