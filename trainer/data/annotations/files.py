"""Finds label files, and tells their format by their content."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from edge_app.errors import ConfigError
from edge_app.tables import read_text
from trainer.data.annotations.json_formats import read_coco, read_label_studio
from trainer.data.annotations.pictures import PictureFinder
from trainer.data.annotations.shapes import MarkedPicture
from trainer.data.annotations.xml_formats import read_cvat, read_voc
from trainer.data.annotations.yolo import holds_yolo_names, read_yolo


def label_files(path: Path) -> list[Path]:
    """None where the path is a table or a tree of class folders."""
    if not path.is_dir():
        is_one = path.suffix.lower() in (".json", ".xml", ".yaml", ".yml")
        return [path] if is_one or holds_yolo_names(path) else []
    found = [each for each in sorted(path.rglob("*")) if not each.name.startswith(".")]
    yolo = [each for each in found if holds_yolo_names(each)]
    # Other tools leave a list of classes too, and YOLO's own labels are text files.
    has_text = any(each.suffix.lower() == ".txt" and each not in yolo for each in found)
    nearest = sorted(yolo, key=lambda each: (len(each.parts), each.suffix.lower() == ".txt"))[:1]
    if nearest and has_text and nearest[0].parent == path:
        return nearest
    return [each for each in found if _holds_labels(each)] or nearest


@contextmanager
def naming_faults(where: object) -> Iterator[None]:
    try:
        yield
    except ConfigError:
        raise
    except KeyError as error:
        raise ConfigError(f"{where}: {error} is missing.") from None
    except (
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        ArithmeticError,
        SyntaxError,
    ) as error:
        raise ConfigError(f"{where} cannot be read as labels: {error}.") from None
    except RecursionError:
        raise ConfigError(f"{where} is nested too deeply to be labels.") from None


def read_label_file(path: Path, finder: PictureFinder) -> list[MarkedPicture]:
    with naming_faults(path):
        if path.suffix.lower() == ".json":
            content = json.loads(read_text(path))
            if isinstance(content, dict) and "data" not in content:
                return read_coco(content)
            return list(read_label_studio(content if isinstance(content, list) else [content]))
        if path.suffix.lower() != ".xml":
            return read_yolo(path, finder)
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", read_text(path)))
        return list(read_cvat(root)) if root.tag == "annotations" else [read_voc(root, path.name)]


def _holds_labels(path: Path) -> bool:
    """Cameras leave JSON and XML files of their own beside pictures."""
    if (
        path.suffix.lower() not in (".json", ".xml")
        or not path.is_file()
        or not path.stat().st_size
    ):
        return False
    return bool(re.search(r'<annotations?[\s>]|"annotations"\s*:', read_text(path)))
