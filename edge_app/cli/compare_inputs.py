"""Reads one side of `elscan compare`, whichever kind it is."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import cv2

from edge_app.cli.inspect_files import list_inputs, warn
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.inspector import Inspector
from edge_app.results.changes.pairing import Filed
from edge_app.results.changes.pictures import rectified
from edge_app.results.changes.serials import serial_doubt, with_serial
from edge_app.results.changes.view import ModuleView, PlantPlace
from edge_app.results.sighting import counted_modules
from edge_app.results.store.changes import view_of
from edge_app.results.store.database import Store
from edge_app.results.store.former_reports import is_former_report, open_store
from edge_app.results.store.selection import Selection
from edge_app.sources.decoding.read_ahead import read_ahead


class SideReader(ExitStack):
    """The modules of pictures last until it is closed."""

    def __init__(self, config: Config, out: Path | None) -> None:
        super().__init__()
        self._config, self._out = config, out
        self.all_read = True

    def read(self, path: Path) -> list[Filed]:
        is_store = Store.exists(path) or is_former_report(path)
        views = _store_views(path) if is_store else self._picture_views(path)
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
            for index in counted_modules(record):
                file = self._scratch / f"{record.id}-{index}.png"
                grey = rectified(inspection.frame.pixels, inspection.modules[index].grid)
                try:
                    file.write_bytes(cv2.imencode(".png", grey)[1].tobytes())
                except OSError as error:
                    raise ElscanError(f"{file} cannot be written: {error.strerror}.") from None
                yield ModuleView(record, index, file)


def _store_views(folder: Path) -> Iterator[ModuleView]:
    """As they stand after their rulings. Of a survey, only each module's chosen view."""
    with open_store(folder) as store:
        for sighting in Selection().sightings(store):
            if sighting.index is not None and (entry := store.entry(sighting.record_id)):
                view = view_of(store, entry, sighting.index)
                yield replace(view, place=PlantPlace.of(sighting.placement))
