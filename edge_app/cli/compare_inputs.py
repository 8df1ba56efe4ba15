"""Reads one side of `elscan compare`, whichever kind it is."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import cv2

from edge_app.cli.inspect_files import list_inputs, warn
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.inspector import Inspector
from edge_app.report.evidence import Evidence
from edge_app.results.changes.pairing import Filed
from edge_app.results.changes.pictures import rectified
from edge_app.results.changes.serials import serial_doubt, with_serial
from edge_app.results.changes.view import ModuleView, PlantPlace
from edge_app.results.sighting import counted_modules
from edge_app.results.store.changes import view_of
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry, JudgedBy
from edge_app.results.store.former_reports import is_former_report, open_store
from edge_app.results.store.selection import Selection
from edge_app.sources.decoding.read_ahead import read_ahead


@dataclass
class Side:
    modules: list[Filed] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    dark_labels: set[str | None] = field(default_factory=set)
    """The plan's modules that lay in a frame and gave no light."""
    left_out: list[str] = field(default_factory=list)
    has_errors: bool = False


class SideReader(ExitStack):
    """The modules of pictures last until it is closed."""

    def __init__(self, config: Config, out: Path | None) -> None:
        super().__init__()
        self._config, self._out = config, out

    def read(self, path: Path) -> Side:
        is_store = Store.exists(path) or is_former_report(path)
        side = Side()
        views = _store_views(path, side) if is_store else self._picture_views(path, side)
        side.modules = [Filed(view) for view in views]
        return side

    @cached_property
    def _inspector(self) -> Inspector:
        return self.enter_context(Inspector.open(self._config))

    @cached_property
    def scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="elscan-")))

    def _picture_views(self, path: Path, side: Side) -> Iterator[ModuleView]:
        readings = read_ahead(list_inputs([path], left_out=[self._out]))
        for _, record, inspection in inspect_readings(self._inspector, readings):
            side.has_errors |= record.status == "error"
            if inspection is None or record.status != "ok":
                side.left_out.append(f"{record.source} is left out. {record.reason}")
                warn(side.left_out[-1])
                continue
            record = with_serial(record, self._config.serial)
            if doubt := serial_doubt(record, self._config.serial):
                warn(doubt)
            setup = JudgedBy(grading=self._config.grading, licence=self._inspector.licence)
            side.evidence.add(Entry(0, record.id, "", "", setup.model_dump_json(), (), record))
            for index in counted_modules(record):
                file = self.scratch / f"{record.id}-{index}.png"
                grey = rectified(inspection.frame.pixels, inspection.modules[index].grid)
                try:
                    file.write_bytes(cv2.imencode(".png", grey)[1].tobytes())
                except OSError as error:
                    raise ElscanError(f"{file} cannot be written: {error.strerror}.") from None
                yield ModuleView(record, index, file)


def _store_views(folder: Path, side: Side) -> Iterator[ModuleView]:
    """As they stand after their rulings. Of a survey, only each module's chosen view."""
    with open_store(folder) as store:
        side.evidence.config = store.job.info().config
        side.dark_labels = {one.address.label for one in store.job.unseen() if one.was_flown_over}
        side.dark_labels.discard(None)
        for sighting in Selection().sightings(store):
            if sighting.index is not None and (entry := store.entry(sighting.record_id)):
                side.evidence.add(entry, [sighting.index])
                view = view_of(store, entry, sighting.index)
                yield replace(view, place=PlantPlace.of(sighting.placement))
