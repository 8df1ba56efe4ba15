# Song and others (2024): classical models on frozen deep features. For elscan-train study.
name: paper3-frozen-lite0
data:
  - {type: elpv}
features: [efficientnet-lite0]
classes: severity
models: [logistic, svm, forest]
forest: {trees: 100, depth: 16, samples_to_split: 2}
cell_types_apart: true
repeats: 50
