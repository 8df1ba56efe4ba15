"""Finds the pictures that label files name, perhaps by their paths on another computer."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from edge_app.errors import ConfigError
from edge_app.sources.capture.files import find_images
from trainer.data.annotations.shapes import MarkedPicture

_UPLOAD_PREFIX = re.compile(r"\A[0-9a-f]{8}(-|__)")
"""What Label Studio puts before a name."""


class PictureFinder:
    def __init__(self, folder: Path) -> None:
        self.folder, self.pictures = folder, list(find_images([folder]))
        self._by_stem = defaultdict(list)
        for path in self.pictures:
            self._by_stem[folded(path.stem)].append(path)

    def named(self, name: str) -> list[Path]:
        given = _as_path(name)
        stems = (given.stem, given.name, _UPLOAD_PREFIX.sub("", given.stem))
        return next((self._by_stem[stem] for stem in stems if stem in self._by_stem), [])

    def find(self, picture: MarkedPicture, label_file: Path) -> Path:
        """Among pictures of that name, the one whose folders agree best."""
        found = self.named(picture.name) or self.named(picture.other_name)
        if Path(picture.name) in found:
            return Path(picture.name)
        hints = {*_as_path(picture.name).parts, *_as_path(label_file).parts, folded(picture.part)}
        hints |= set(re.split(r"[\W_]", folded(label_file.stem)))
        scores = [len(hints.intersection(_as_path(path).parts)) for path in found]
        if not found or scores.count(max(scores)) > 1:
            cause = "several pictures" if found else "no picture"
            raise ConfigError(
                f"{label_file} names {picture.other_name or picture.name}, which fits {cause} "
                f"under {self.folder}. --images names the pictures' folder."
            )
        return found[scores.index(max(scores))]


def folded(name: str) -> str:
    """Windows lists names in any letter case, and macOS writes accents as separate marks."""
    return unicodedata.normalize("NFC", name).casefold()


def _as_path(name: Path | str) -> Path:
    return Path(folded(str(name).replace("\\", "/")))
