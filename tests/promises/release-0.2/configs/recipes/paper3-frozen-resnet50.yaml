# Song and others (2024): their ResNet-50, left frozen under a head. For elscan-train study.
name: paper3-frozen-resnet50
data:
  - {type: elpv}
features: [resnet-50-v1.5]
size_px: 160
classes: severity
models: [dense, logistic, svm]
cell_types_apart: true
repeats: 5
