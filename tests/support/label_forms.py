"""Labels as other tools save them. The defect lies in r2c2 of a 2x3 module."""

import json

import cv2

from tests.support.frames import drawn_module

WIDTH, HEIGHT = 256, 192
LEFT, TOP, RIGHT, BOTTOM = 108, 118, 148, 138
CORNERS = [(LEFT, TOP), (RIGHT, TOP), (RIGHT, BOTTOM), (LEFT, BOTTOM)]
POINTS = [(LEFT + 1, TOP), *CORNERS[1:]]
SHARES = [(x / WIDTH, y / HEIGHT) for x, y in POINTS]


def coco(name, size=(WIDTH, HEIGHT), **shape):
    image = {"id": 7, "file_name": "a.png", "width": size[0], "height": size[1]}
    mark = {"image_id": 7, "category_id": 3, "bbox": [LEFT, TOP, 40, 20]} | shape
    return json.dumps(
        {"images": [image], "categories": [{"id": 3, "name": name}], "annotations": [mark]}
    )


def cvat(shape, size=(WIDTH, HEIGHT)):
    image = f'<image id="0" name="a.png" width="{size[0]}" height="{size[1]}">{shape}</image>'
    return f'<?xml version="1.0" encoding="utf-8"?><annotations>{image}</annotations>'


def studio(name, kind, size=(WIDTH, HEIGHT), **value):
    result = {"type": kind, "original_width": size[0], "original_height": size[1]}
    done = [{"result": [result | {"value": value | {kind: [name]}}]}]
    tasks = [{"data": {"image": "/data/upload/1/0a1b2c3d-a.png"}, "annotations": done}]
    return json.dumps([*tasks, {"data": {"image": "unlabelled.png"}, "annotations": []}])


def studio_results(*results):
    about = {"id": "r1", "original_width": WIDTH, "original_height": HEIGHT}
    done = [{"result": [about | result for result in results]}]
    return json.dumps([{"data": {"image": "s3://el/a.png?signed=1"}, "annotations": done}])


def voc(name):
    corners = (
        f"<xmin>{LEFT + 1}</xmin><ymin>{TOP + 1}</ymin><xmax>{RIGHT}</xmax><ymax>{BOTTOM}</ymax>"
    )
    return (
        f"<annotation><filename>C:\\EL\\A.PNG</filename><size><width>{WIDTH}</width>"
        f"<height>{HEIGHT}</height></size><object><name>{name}</name><bndbox>{corners}</bndbox>"
        "</object></annotation>"
    )


def brush():
    values = [255 * (1 <= y < 3 and 2 <= x < 5) for y in range(4) for x in range(10)]
    bits = f"{160:032b}{7:05b}" + "0010001101111111"
    bits += "".join(f"100{3:03b}{value:08b}" for value in values)
    return [int(bits[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8)]


_LISTED = ";".join(f"{x},{y}" for x, y in POINTS)
_TURNED = {"x": 100 * RIGHT / WIDTH, "y": 100 * TOP / HEIGHT, "rotation": 90}
_TURNED |= {"width": 2000 / WIDTH, "height": 4000 / HEIGHT}
_RECTANGLE = {"x": 100 * LEFT / WIDTH, "y": 100 * TOP / HEIGHT, "width": 15, "height": 10}
FORMS = {
    "coco box as its corners": (
        "a.json",
        lambda n: coco(n, segmentation=[[v for p in CORNERS for v in p]]),
    ),
    "coco box with an empty outline": ("a.json", lambda n: coco(n, segmentation=[[]])),
    "yolo oriented box": ("Labels/A.txt", lambda _: "0.0 .45 .6 .58 .68 .55 .72 .42 .64"),
    "voc box under an old name": ("a.xml", lambda n: voc(n).replace("A.PNG", "IMG_7.PNG")),
    "voc box in a renamed file": ("1.xml", voc),
    "cvat box as an ellipse": (
        "a.xml",
        lambda n: cvat(f'<ellipse label="{n}" cx="128" cy="128" rx="20" ry="10"/>'),
    ),
    "studio box as an ellipse": (
        "a.json",
        lambda n: studio(n, "ellipselabels", x=50, y=66, radiusX=8, radiusY=5),
    ),
    "studio box with separate labels": (
        "a.json",
        lambda n: studio_results(
            {"type": "rectangle", "value": _RECTANGLE},
            {"type": "labels", "value": _RECTANGLE | {"labels": [n]}},
            {"type": "choices", "value": _RECTANGLE | {"choices": ["uncertain"]}},
        ),
    ),
    "coco box": ("annotations/all.json", coco),
    "coco polygon": ("a.json", lambda n: coco(n, segmentation=[[v for p in POINTS for v in p]])),
    "yolo box": ("labels/a.txt", lambda _: f"0 0.5 {128 / HEIGHT} {40 / WIDTH} {20 / HEIGHT}\r\n"),
    "yolo outline": ("labels/a.txt", lambda _: "0 " + " ".join(f"{x} {y}" for x, y in SHARES)),
    "voc box": ("Annotations/a.xml", voc),
    "cvat box": (
        "a.xml",
        lambda n: cvat(f'<box label="{n}" xtl="{LEFT}" ytl="{TOP}" xbr="{RIGHT}" ybr="{BOTTOM}"/>'),
    ),
    "cvat polygon": ("a.xml", lambda n: cvat(f'<polygon label="{n}" points="{_LISTED}"/>')),
    "studio box": ("a.json", lambda n: studio(n, "rectanglelabels", **_TURNED)),
    "studio polygon": (
        "a.json",
        lambda n: studio(n, "polygonlabels", points=[[100 * x, 100 * y] for x, y in SHARES]),
    ),
}
SMALL = (10, 4)
SMALL_MASKS = {
    "runs.json": coco("a", SMALL, segmentation={"size": [4, 10], "counts": [9, 2, 2, 2, 2, 2, 21]}),
    "packed.json": coco("a", SMALL, segmentation={"size": [4, 10], "counts": "922000c0"}),
    "mask.xml": cvat('<mask label="a" rle="0, 6" left="2" top="1" width="3" height="2"/>', SMALL),
    "brush.json": studio("a", "brushlabels", SMALL, format="rle", rle=brush()),
}


def write_labels(folder, form, name="Crack"):
    """Returns the file that a user would name."""
    file, text = folder / FORMS[form][0], FORMS[form][1](name)
    for each in (file.parent, folder / "images"):
        each.mkdir(exist_ok=True)
    cv2.imwrite(str(folder / "images/a.png"), drawn_module())
    file.write_text(text, encoding="utf-8-sig")
    if form.startswith("yolo"):
        (file := folder / "data.yaml").write_text(f"train: images\nnames: {{0: {name}}}\n")
    return file
