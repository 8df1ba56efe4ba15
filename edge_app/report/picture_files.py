"""Writes a frame's pictures and masks under names that collide with nothing."""

from __future__ import annotations

import itertools
import os
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from edge_app.errors import ConfigError, ElscanError
from edge_app.pipeline.result import Inspection
from edge_app.results.overlay import draw_overlay, module_mask, module_views
from edge_app.results.store.pictures import as_png

VIEW_CELL_PX = 200
# File systems allow 255 bytes, and the longest ending needs about 40.
MAX_STEM_BYTES = 210

Drawing = tuple[Path, str, Callable[[], np.ndarray]]
"""A folder, the ending of the name, and what draws the picture."""


class PictureFiles:
    """Never writes over an input, nor over a file of the same run."""

    def __init__(
        self,
        inputs: Sequence[Path],
        pictures: Path | None = None,
        masks: Path | None = None,
        single_cell: bool = False,
    ) -> None:
        self._pictures, self._masks, self._single_cell = pictures, masks, single_cell
        self._taken = {_identity(path) for path in inputs}
        self._input_stems = {_folded(path.stem) for path in inputs}
        self._next_number: dict[str, int] = {}
        for folder in filter(None, (pictures, masks)):
            _prepare(folder)

    def write(self, path: Path, inspection: Inspection) -> str | None:
        """Returns the stem that was used, if the input's own was taken."""
        page = inspection.record.source.removeprefix(str(path)).replace("#", "-page-")
        own = os.fsdecode(os.fsencode(path.stem)[:MAX_STEM_BYTES]) + page
        drawings = self._drawings(inspection)
        stem = self._claim(own, drawings)
        for folder, ending, draw in drawings:
            _write_png(folder / f"{stem}{ending}", draw())
        return None if stem == own else stem

    def _drawings(self, inspection: Inspection) -> list[Drawing]:
        drawings: list[Drawing] = []
        modules = list(zip(inspection.record.modules, inspection.modules, strict=True))
        height, width = inspection.frame.pixels.shape
        if self._pictures:
            drawings.append((self._pictures, "-overlay.png", partial(draw_overlay, inspection)))
        if self._masks and self._single_cell and not modules:
            drawings.append((self._masks, ".png", partial(np.zeros, (height, width), np.uint8)))
        for number, (module, pixels) in enumerate(modules, start=1):
            part = f"-module-{number}" if len(modules) > 1 else ""
            if self._pictures:
                views = module_views(module, pixels, VIEW_CELL_PX)
                for view in ("false_colour", "defects"):
                    ending = f"{part}-{view.replace('_', '-')}.png"
                    drawings.append((self._pictures, ending, views[view].view))
            if self._masks:
                size = (width, height) if self._single_cell else None
                drawings.append((self._masks, f"{part}.png", partial(module_mask, pixels, size)))
        return drawings

    def _claim(self, own: str, drawings: list[Drawing]) -> str:
        for number in itertools.count(self._next_number.get(own, 1)):
            stem = own if number == 1 else f"{own}-{number}"
            targets = {_identity(folder / f"{stem}{ending}") for folder, ending, _ in drawings}
            belongs_to_another = number > 1 and _folded(stem) in self._input_stems
            if not belongs_to_another and targets.isdisjoint(self._taken):
                break
        self._taken |= targets
        self._next_number[own] = number + bool(drawings)
        return stem


def _folded(name: str) -> str:
    # Memory cards and macOS do not tell these apart.
    return unicodedata.normalize("NFC", name).casefold()


def _identity(path: Path) -> str:
    return _folded(os.path.realpath(path))


def _prepare(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ConfigError(f"The folder {folder} cannot be written: {error.strerror}.") from error


def _write_png(path: Path, picture: np.ndarray) -> None:
    # Renaming leaves no half picture, and does not write through a link to an input.
    unfinished = path.with_name(f".elscan-{os.getpid()}.part")
    try:
        unfinished.write_bytes(as_png(picture))
        unfinished.replace(path)
    except OSError as error:
        unfinished.unlink(missing_ok=True)
        raise ElscanError(f"{path} cannot be written: {error.strerror}.") from error
