# The statistics of Parikh and others (2020) on ELPV's two classes. For elscan-train study.
name: paper2-elpv
data:
  - {type: elpv}
features: v1
models: [forest, svm, knn]
test_share: 0.25
repeats: 10
