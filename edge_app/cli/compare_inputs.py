"""Reads one side of `elscan compare`, whichever kind it is."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import cv2

from edge_app.cli.inspect_files import list_inputs, warn
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.inspector import Inspector
from edge_app.record import Record
from edge_app.results.changes.pairing import Filed
from edge_app.results.changes.pictures import rectified
from edge_app.results.changes.serials import serial_doubt, with_serial
from edge_app.results.changes.surveys import is_survey, survey_views
from edge_app.results.changes.view import ModuleView
from edge_app.results.store.database import Store
from edge_app.sources.decoding.read_ahead import read_ahead


class SideReader(ExitStack):
    """The modules of pictures last until it is closed."""

    def __init__(self, config: Config, out: Path | None) -> None:
        super().__init__()
        self._config, self._out = config, out
        self.all_read = True

    def read(self, path: Path) -> list[Filed]:
        if Store.exists(path):
            views = _store_views(path)
        elif is_survey(path):
            views = survey_views(path)
        else:
            views = self._picture_views(path)
        return [Filed(view) for view in views]

    @cached_property
    def _inspector(self) -> Inspector:
        return self.enter_context(Inspector.open(self._config))

    @cached_property
    def _scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="elscan-")))

    def _picture_views(self, path: Path) -> Iterator[ModuleView]:
        readings = read_ahead(list_inputs([path], left_out=[self._out]))
        for _, record, inspection in inspect_readings(self._inspector, readings):
            self.all_read &= record.status != "error"
            if inspection is None or record.status != "ok":
                warn(f"{record.source} is left out. {record.reason}")
                continue
            record = with_serial(record, self._config.serial)
            if doubt := serial_doubt(record, self._config.serial):
                warn(doubt)
            for index in _meant(record):
                file = self._scratch / f"{record.id}-{index}.png"
                grey = rectified(inspection.frame.pixels, inspection.modules[index].grid)
                try:
                    file.write_bytes(cv2.imencode(".png", grey)[1].tobytes())
                except OSError as error:
                    raise ElscanError(f"{file} cannot be written: {error.strerror}.") from None
                yield ModuleView(record, index, file)


def _store_views(folder: Path) -> Iterator[ModuleView]:
    with Store(folder) as store:
        for record in store.records():
            pictures = store.pictures(record.id)
            for index in _meant(record):
                yield ModuleView(record, index, pictures.get(f"module-{index + 1}-grey"))


def _meant(record: Record) -> list[int]:
    """The whole modules, without their cut-off neighbours; failing those, the largest."""
    numbers = range(len(record.modules))
    whole = [index for index in numbers if record.modules[index].complete]
    return whole or sorted(numbers, key=lambda index: len(record.modules[index].cells))[-1:]
