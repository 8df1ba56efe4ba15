"""Reads a survey's modules from the files that it hands over."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError
from edge_app.record import Record
from edge_app.results.changes.view import ModuleView, PlantPlace

MODULES, RECORDS = "modules.geojson", "records.jsonl"


def is_survey(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (MODULES, "report.html"))


def survey_views(folder: Path) -> Iterator[ModuleView]:
    """The one view that the survey chose of each module."""
    name = MODULES
    try:
        listed = defaultdict(list)
        for feature in json.loads((folder / MODULES).read_bytes())["features"]:
            listed[feature["properties"]["record_id"]].append(feature["properties"])
        name = RECORDS
        with (folder / RECORDS).open(encoding="utf-8-sig") as lines:
            for line in filter(str.strip, lines):
                if modules := listed.pop(json.loads(line)["id"], None):
                    yield from _views(folder, Record.from_json(line), modules)
    except OSError as error:
        raise ConfigError(f"{folder / name} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError):
        raise ConfigError(f"{folder / name} is damaged; run the survey again.") from None
    if listed:
        raise ConfigError(f"{folder / RECORDS} lacks {len(listed)} of the survey's records.")


def _views(folder: Path, record: Record, modules: list[dict[str, Any]]) -> Iterator[ModuleView]:
    if "record_module" not in modules[0]:
        yield from _views_of_first_release(folder, record)
        return
    for module in modules:
        row, position = module.get("plant_row"), module.get("plant_position")
        place = PlantPlace(
            module.get("label"), (int(row), int(position)) if row and position else None
        )
        picture = folder / module["picture"] if module.get("picture") else None
        index = range(len(record.modules))[module["record_module"] - 1]
        yield ModuleView(record, index, picture, place)


def _views_of_first_release(folder: Path, record: Record) -> Iterator[ModuleView]:
    """Release 0.1 says which of a record's modules it chose only by keeping their pictures."""
    for index in range(len(record.modules)):
        key = hashlib.sha256(f"{record.id}/{index}".encode()).hexdigest()[:16]
        picture = folder / "report_files" / "pictures" / f"{key}-grey.jpg"
        if picture.exists() or len(record.modules) == 1:
            yield ModuleView(record, index, picture)
