# Parikh and others (2020): histogram statistics, three defect classes. For elscan-train study.
name: paper2-v1
data:
  - {type: escdd, path: ../../data/escdd}
features: v1
classes: defect-class
models: [forest, svm, knn]
forest: {trees: 10, depth: 5, samples_to_split: 25}
grid_search: true
undersample: true
test_share: 0.25
repeats: 10
