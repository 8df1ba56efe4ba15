# The fast classifier, for elscan-train train --fast. It needs the bundle of refine in runs/shipped.
name: elscan-lite0
data:
  - {type: elpv, split: module}
  - {type: escdd, path: ../../data/escdd, repeat: 2, windows: 1}
network: {backbone: efficientnet-lite0, size_px: 128, start_from: ../../runs/shipped}
training:
  phases:
    - {epochs: 6, learning_rate: 4.0e-4, trains: all}
