"""Labels drawn in other tools: COCO, YOLO, VOC, CVAT and Label Studio."""
