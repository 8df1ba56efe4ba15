"""Makes a store of a survey's or a report's folder from release 0.1 or 0.2, which had none."""

from __future__ import annotations

import contextlib
import csv
import html
import json
import os
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError
from edge_app.record import Record
from edge_app.results.findings import Address, Place, Placement, Retake, Unseen, view_key
from edge_app.results.store.database import PRIVATE, Store
from edge_app.results.store.job import JobInfo
from edge_app.results.store.sqlite_file import DATABASE, Mode

MODULES, RECORDS, PAGE = "modules.geojson", "records.jsonl", "report.html"
WRITTEN_SINCE_0_3 = "store-of.txt"
"""In a report's private folder: the path of the store that it was made from."""
_RULES_NOT_KEPT = "These results are from an earlier release, which did not keep its rules."

Row = dict[str, Any]


def is_former_report(folder: Path) -> bool:
    is_claim = (folder / "changes.csv").exists()
    has_results = (folder / MODULES).is_file() or ((folder / PAGE).is_file() and not is_claim)
    is_newer = Store.exists(folder) or (folder / PRIVATE / WRITTEN_SINCE_0_3).exists()
    return has_results and not is_newer


def store_behind(report: Path) -> Path:
    """The store that a report was made from; any other path as it is."""
    note = report / PRIVATE / WRITTEN_SINCE_0_3
    is_elsewhere = note.is_file() and not Store.exists(report)
    return Path(os.fsdecode(note.read_bytes())) if is_elsewhere else report


def open_store(path: Path, mode: Mode = "read") -> Store:
    """Any store. A former survey gets one first; its own files stay as they are."""
    if is_former_report(path):
        draft = path / PRIVATE / "migrating"
        with contextlib.suppress(FileNotFoundError):
            (draft / PRIVATE / DATABASE).unlink()
        with Store(draft, "job") as store, store.transaction():
            _migrate(path, store)
        with contextlib.suppress(FileNotFoundError):
            (draft / PRIVATE / "pictures").replace(path / PRIVATE / "pictures")
        (draft / PRIVATE / DATABASE).replace(path / PRIVATE / DATABASE)
        for emptied in (draft / PRIVATE, draft):
            with contextlib.suppress(OSError):
                emptied.rmdir()
    return Store(path, mode)


def _migrate(folder: Path, store: Store) -> None:
    name = MODULES
    try:
        listed = defaultdict(list)
        for feature in json.loads((folder / MODULES).read_bytes())["features"]:
            listed[feature["properties"]["record_id"]].append(feature["properties"])
        page = (folder / PAGE).read_text("utf-8", "replace") if (folder / PAGE).exists() else ""
        store.job.set_info(_job(folder, page))
        outlines = {one["name"]: one["place"] for one in _page_data(page, "module")}
        name = RECORDS
        with (folder / RECORDS).open(encoding="utf-8-sig") as lines:
            for record in map(Record.from_json, filter(str.strip, lines)):
                _add(folder, store, record, listed.pop(record.id, []), outlines)
        name = "retakes.csv"
        for gap in _gaps(folder):
            store.job.add_gap(gap)
    except OSError as error:
        raise ConfigError(f"{folder / name} cannot be read: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, csv.Error):
        raise ConfigError(f"{folder / name} is damaged; run the survey again.") from None
    if listed:
        raise ConfigError(f"{folder / RECORDS} lacks {len(listed)} of the survey's records.")


def _job(folder: Path, page: str) -> JobInfo:
    title = re.search(r"<h1>(.*?)</h1>", page, re.DOTALL)
    notices = "".join(re.findall(r'<div class="notice">(.*?)</div>', page, re.DOTALL))
    notes = (*map(html.unescape, re.findall(r"<p>(.*?)</p>", notices, re.DOTALL)), _RULES_NOT_KEPT)
    facts = re.search(r'<dl id="job".*?</dl>', page, re.DOTALL)
    job = dict(re.findall(r"<dt>(.*?)<dd>(.*?)</div>", facts[0] if facts else "", re.DOTALL))
    named = {
        key.lower(): html.unescape(job[key]) for key in ("Client", "Site", "Operator") if key in job
    }
    files: dict[str, str] = {}
    uri = f"{(folder / PRIVATE / 'origins.db').resolve().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as db,
    ):
        files = {
            os.fsdecode(n): str(size) for n, size in db.execute("SELECT name, size FROM origins")
        }
    heading = html.unescape(title[1]) if title else None
    return JobInfo("survey", heading, notes, {"survey": named} if named else None, files=files)


def _page_data(page: str, name: str) -> list[Row]:
    found = re.search(f'id="{name}-data">(.*?)</script>', page, re.DOTALL)
    return json.loads(found[1]) if found else []


def _add(folder: Path, store: Store, record: Record, rows: list[Row], outlines: Row) -> None:
    store.add(record)
    pictures = {
        index: folder / "report_files/pictures" / f"{view_key(record.id, index)}-grey.jpg"
        for index in range(len(record.modules))
    }
    # Release 0.1 says which of a record's modules it chose only by keeping their pictures.
    chosen = [index for index, path in pictures.items() if path.exists()]
    chosen = chosen if len(chosen) == len(rows) else list(pictures)
    for row, guessed in zip(rows, chosen, strict=False):
        index = row["record_module"] - 1 if "record_module" in row else guessed
        if pictures[index].exists():
            name = f"module-{index + 1}-grey.jpg"
            store.add_pictures(record.id, {name: pictures[index].read_bytes()})
        outline = (outlines.get(row["module"]) or {}).get("outline", ())
        number = int(row["module"].lstrip("M"))
        store.place(
            record.id, index, Placement(_place(row, outline), _address(row), row["views"], number)
        )


def _gaps(folder: Path) -> Iterator[Retake | Unseen]:
    for row in _rows(folder / "retakes.csv"):
        if not row["module"]:
            about = (row["what"], row["source"], row["captured_at"], row["reason"], _place(row))
            yield Retake(*about, int(row["frames"]), row["covered"].lower() in ("true", "yes", "1"))
    for row in _rows(folder / "missing.csv"):
        address, place = (
            _address(row | {"numbered_by": "plan"}),
            _place(row | {"position_of": "module"}),
        )
        assert address and place
        yield Unseen(address, place, row["what"])


def _rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.DictReader(file))


def _place(row: Row, outline: Any = ()) -> Place | None:
    if not row.get("position_of"):
        return None
    centre = (float(row["longitude"]), float(row["latitude"]))
    return Place(centre, row["position_of"], tuple(map(tuple, outline)), row.get("place_error_m"))


def _address(row: Row) -> Address | None:
    if not row.get("numbered_by"):
        return None
    number, position = (
        int(row[key]) if row[key] else None for key in ("plant_row", "plant_position")
    )
    return Address(number, position, row["label"] or None, row["numbered_by"])
