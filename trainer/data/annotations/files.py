"""Finds label files, tells their format by their content, and finds the pictures that they name."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from edge_app.errors import ConfigError
from edge_app.sources.capture.files import find_images
from edge_app.tables import read_text
from trainer.data.annotations.json_formats import read_coco, read_label_studio
from trainer.data.annotations.shapes import MarkedPicture
from trainer.data.annotations.xml_formats import read_cvat, read_voc
from trainer.data.annotations.yolo import read_yolo

YOLO_NAMES = ("data.yaml", "dataset.yaml", "data.yml", "classes.txt", "obj.names")
_UPLOAD_PREFIX = re.compile(r"\A[0-9a-f]{8}-")


def label_files(path: Path) -> list[Path]:
    """None where the path is a table or a tree of class folders."""
    if not path.is_dir():
        is_one = path.suffix.lower() in (".json", ".xml", ".yaml", ".yml")
        return [path] if is_one or path.name in YOLO_NAMES else []
    yolo = [path / name for name in YOLO_NAMES if (path / name).is_file()]
    found = (each for each in sorted(path.rglob("*")) if not each.name.startswith("."))
    return yolo[:1] or [each for each in found if _holds_labels(each)]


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


def read_label_file(path: Path) -> list[MarkedPicture]:
    with naming_faults(path):
        if path.suffix.lower() == ".json":
            content = json.loads(read_text(path))
            return (
                read_coco(content)
                if isinstance(content, dict)
                else list(read_label_studio(content))
            )
        if path.suffix.lower() != ".xml":
            return list(read_yolo(path))
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", read_text(path)))
        return list(read_cvat(root)) if root.tag == "annotations" else [read_voc(root, path.stem)]


class PictureFinder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._by_stem = defaultdict(list)
        for path in find_images([folder]):
            self._by_stem[_folded(path.stem)].append(path)

    def find(self, name: str, label_file: Path) -> Path:
        """Among pictures of that name, the one whose folders agree best."""
        given = Path(_folded(name.replace("\\", "/")))
        stems = (given.stem, given.name, _UPLOAD_PREFIX.sub("", given.stem))
        found = next((self._by_stem[stem] for stem in stems if stem in self._by_stem), [])
        hints = {*given.parts, *re.split(r"[\W_]", _folded(label_file.stem)), *_steps(label_file)}
        scores = [len(hints.intersection(_steps(path))) for path in found]
        if not found or scores.count(max(scores)) > 1:
            cause = "several pictures under" if found else "no picture under"
            raise ConfigError(f"{label_file} names {name}, which fits {cause} {self.folder}.")
        return found[scores.index(max(scores))]


def _holds_labels(path: Path) -> bool:
    """Cameras leave JSON and XML files of their own beside pictures."""
    if (
        path.suffix.lower() not in (".json", ".xml")
        or not path.is_file()
        or not path.stat().st_size
    ):
        return False
    return bool(re.search(r'<annotations?[\s>]|"annotations"\s*:', read_text(path)))


def _steps(path: Path) -> Iterable[str]:
    return map(_folded, path.parts)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
