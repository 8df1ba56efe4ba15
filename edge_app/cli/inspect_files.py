"""The loop behind `elscan inspect` and `elscan demo`."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from edge_app.cli.output import say, tell
from edge_app.config.mqtt import MqttConfig
from edge_app.config.schema import Config
from edge_app.errors import ConfigError, ElscanError
from edge_app.pipeline.batch import inspect_readings
from edge_app.pipeline.imaging.snr50 import snr50
from edge_app.pipeline.inspector import Inspector
from edge_app.pipeline.result import Inspection
from edge_app.record import Record
from edge_app.report.picture_files import PictureFiles
from edge_app.report.terminal import ClosingCount, describe, printable
from edge_app.results.changes.serials import serial_doubt, with_serial
from edge_app.results.store.entry import JudgedBy
from edge_app.results.store.inspected import inspect_store, keep_inspected
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames
from edge_app.sources.decoding.read_ahead import read_ahead

PUBLISH_EVERY_S = 5.0


def list_inputs(paths: Sequence[Path], left_out: Sequence[Path | None] = ()) -> list[Path]:
    """The pictures to inspect. Inside a folder, `left_out` is passed over: earlier output, say."""
    unwanted = [Path(os.path.realpath(path)) for path in left_out if path]
    inputs = []
    for path in paths:
        root = Path(os.path.realpath(path))
        inside = [path / each.relative_to(root) for each in unwanted if root in each.parents]
        inputs += [
            found
            for found in find_images([path])
            if not any(found.is_relative_to(each) for each in inside)
        ]
    if not inputs:
        raise ConfigError(f"There are no pictures in {', '.join(map(str, paths))}.")
    return inputs


def inspect_files(
    inputs: Sequence[Path],
    config: Config,
    as_json: bool = False,
    out: Path | None = None,
    masks: Path | None = None,
    publish: bool = False,
    serial: str | None = None,
    repeat: Path | None = None,
) -> bool:
    """Print each result as it comes. Returns whether all was read and all was delivered."""
    readings = read_ahead(inputs)  # the first file is decoded while the model loads
    files, tally, all_done = None, ClosingCount(), True
    outbox = _Outbox(config.mqtt) if publish else None
    with Inspector.open(config) as inspector, ExitStack() as stack:
        if masks and not inspector.has_segmenter:
            raise ConfigError("--masks needs a segmenter, which this bundle or backend lacks.")
        setup = JudgedBy(grading=config.grading, licence=inspector.licence)
        store = stack.enter_context(inspect_store(out, config)) if out else None
        if out or masks:
            protected = [*inputs, *filter(None, [config.calibration.current_off])]
            files = PictureFiles(protected, out, masks, config.module.single_cell)
        try:
            for path, record, inspection in inspect_readings(inspector, readings):
                record = with_serial(record, config.serial, serial)
                if repeat and record.quality and (off := config.calibration.current_off):
                    first, second, dark = (
                        next(iter(read_frames(one))) for one in (path, repeat, off)
                    )
                    measured = snr50(first, second, dark, record.modules)
                    record = replace(record, quality=replace(record.quality, snr50=measured))
                if doubt := serial_doubt(record, config.serial):
                    warn(doubt)
                all_done &= record.status != "error"
                if store:
                    try:
                        record = keep_inspected(store, record, inspection, setup)
                    except ElscanError as error:
                        warn(str(error))
                        all_done = False
                tally.add(record)
                if outbox:
                    outbox.add(record)
                say(record.to_json() if as_json else describe(record))
                if files and inspection:
                    all_done &= _write(files, path, inspection)
                del inspection  # or its pixels stay while the next frame is judged
        finally:
            if outbox:
                all_done &= outbox.finish()
    if not as_json:
        say(f"{tally}\nModel: {printable(inspector.model.name)}. {inspector.backend_note}")
    return all_done


def _write(files: PictureFiles, path: Path, inspection: Inspection) -> bool:
    try:
        if stem := files.write(path, inspection):
            warn(f"The files for {inspection.record.source} are named {stem}: its name was taken.")
    except ElscanError as error:
        warn(str(error))
        return False
    return True


def warn(message: str) -> None:
    tell(f"elscan: {printable(message)}")


class _Outbox:
    """Publishes in batches. After a failure it tries again only at the end."""

    def __init__(self, config: MqttConfig) -> None:
        self._config = config
        self._waiting: list[Record] = []
        self._causes: dict[str, str] = {}
        self._count = 0
        self._last_sent = time.monotonic()

    def add(self, record: Record) -> None:
        self._waiting.append(record)
        self._count += 1
        if not self._causes and time.monotonic() - self._last_sent > PUBLISH_EVERY_S:
            self._send()

    def finish(self) -> bool:
        if self._waiting:
            self._send()
        for cause in dict.fromkeys(self._causes.values()):
            warn(cause)
        if self._waiting:
            warn(f"{len(self._waiting)} of {self._count} records were not published.")
        return not self._waiting

    def _send(self) -> None:
        from edge_app.station.mqtt.publish import publish_records

        self._causes = publish_records(self._config, self._waiting)
        self._waiting = [record for record in self._waiting if record.id in self._causes]
        self._last_sent = time.monotonic()
