"""Gives the records of files their serial numbers."""

from __future__ import annotations

from dataclasses import replace

from edge_app.config.serial import SerialConfig, clean_serial
from edge_app.errors import ConfigError
from edge_app.record import Record


def given_serial(text: str | None) -> str | None:
    """A serial from the command line or a program. An empty one is a scan that failed."""
    if text is None:
        return None
    try:
        serial = clean_serial(text)
    except ValueError as error:
        raise ConfigError(f"The serial is refused: {error}.") from None
    if serial is None:
        raise ConfigError("The serial is empty.")
    return serial


def with_serial(record: Record, config: SerialConfig, given: str | None = None) -> Record:
    return replace(record, serial=given or record.serial or config.in_name(record.source))


def serial_doubt(record: Record, config: SerialConfig) -> str | None:
    """Why a serial that was asked for names no module of this record."""
    if record.serial is None:
        return config.pattern and f"The serial's pattern finds nothing in {record.source}."
    if record.modules and not any(map(record.module_serial, range(len(record.modules)))):
        return f"{record.source} shows several modules, so its serial names none of them."
    return None
