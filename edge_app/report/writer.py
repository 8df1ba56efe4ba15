"""Writes a tally as a report's page and tables, one module at a time."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from edge_app.errors import ConfigError
from edge_app.report import exports, page_data
from edge_app.report.contents import Contents
from edge_app.report.folder import ReportFolder
from edge_app.report.method import Heading
from edge_app.report.page import render_page
from edge_app.report.pictures import draw_pictures, remove_other_pictures
from edge_app.results.findings import Finding
from edge_app.results.store.database import Store
from edge_app.results.store.former_reports import WRITTEN_SINCE_0_3, is_former_report
from edge_app.results.tally import take_tally
from edge_app.tables import table_writer, write_table

PUBLISHED = (
    *("records.jsonl", "modules.csv", "cells.csv", "retakes.csv", "modules.geojson"),
    "report.html",
)
OF_SURVEYS = ("missing.csv", "report.pdf")


def refuse_another_job(out: Path, stores: Sequence[Store]) -> None:
    """Refuse a folder that holds another store. An earlier report may be written over."""
    own = Store.locate(out)
    if own and [own.resolve()] == [store.folder.resolve() for store in stores]:
        return
    if own or (is_former_report(out) and (ReportFolder(out).private / "frames.db").exists()):
        raise ConfigError(f"{out} holds the results of another job; name another folder.")


def write_report(contents: Contents, out: Path) -> None:
    """An earlier report in the folder stays whole until the new one is."""
    folder = ReportFolder(out)
    with folder.writing(), _Draft(folder, contents) as draft:
        draft.write_records()
        draft.write_modules()
        draft.write_gaps()
        draft.publish()


def is_behind_its_rulings(store: Store) -> bool:
    """Whether the report is older than the last ruling, as after `elscan serve` was killed."""
    ((ruled_at,),) = store.index.query("SELECT max(stored_at) FROM overrulings")
    page = ReportFolder(store.path).page
    return bool(ruled_at) and page.exists() and page.stat().st_mtime < ruled_at


def refresh_report(store: Store) -> None:
    """Bring the report that lies beside a job's store up to its rulings, if there is one.

    A claim in the same folder has a report.html too, but no modules.geojson, and stays as it is.
    """
    if store.path != store.folder and (store.path / "modules.geojson").exists():
        write_report(Contents(take_tally([store]), Heading.of([store])), store.path)


class _Draft(ExitStack):
    def __init__(self, folder: ReportFolder, contents: Contents) -> None:
        super().__init__()
        self.contents, self._folder, self._path = contents, folder, folder.private / "draft"
        self._keys: set[str] = set()
        shutil.rmtree(self._path, ignore_errors=True)
        (self._path / "details").mkdir(parents=True)
        self.callback(shutil.rmtree, self._path, ignore_errors=True)

    def write_records(self) -> None:
        with self._open("records.jsonl") as file:
            for entry in self.contents.read_records():
                # Stored JSON is copied as it is, unless it is ruled on or predates `outcome`.
                ruled = entry.overrulings_json or '"outcome"' not in entry.judged_json[-60:]
                file.write(f"{entry.record.to_json() if ruled else entry.judged_json}\n")

    def write_modules(self) -> None:
        with (
            self._open("modules.geojson") as features,
            self._open("modules.part") as summaries,
            self._table("modules.csv", exports.MODULE_COLUMNS) as write_module,
            self._table("cells.csv", exports.CELL_COLUMNS) as write_cell,
        ):
            features.write('{"type":"FeatureCollection","features":[')
            for number, (name, finding, entry) in enumerate(self.contents.findings()):
                store = self.contents.tally.store_of(self.contents.tally.modules[name].sighting)
                is_pictured = draw_pictures(self._folder, store, entry, finding)
                comma = "," if number else ""
                self._keys.add(finding.key)
                write_module(row := exports.module_row(name, finding, is_pictured))
                for cell_row in exports.cell_rows(name, finding):
                    write_cell(cell_row)
                features.write(f"{comma}\n{json.dumps(exports.feature(finding.place, row))}")
                summary = page_data.module_summary(name, finding, is_pictured)
                summaries.write(f"{comma}{page_data.script_json(summary)}\n")
                self._write_details(number, finding)
            features.write("\n]}\n")

    def write_gaps(self) -> None:
        tally = self.contents.tally
        with self._table("retakes.csv", exports.RETAKE_COLUMNS) as write:
            for retake in tally.retakes:
                write(exports.retake_row(retake))
        with self._table("missing.csv", exports.MISSING_COLUMNS) as write:
            for unseen in tally.unseen:
                write(exports.missing_row(unseen))

    def publish(self) -> None:
        tally, folder = self.contents.tally, self._folder
        retakes = [page_data.retake_summary(retake) for retake in tally.retakes]
        unseen = [
            page_data.unseen_summary(each) for each in tally.unseen if each.what == "never_seen"
        ]
        lists = {"modules": self._lines("modules.part")} | {
            name: iter([page_data.script_json(items)[1:-1]])
            for name, items in (("retakes", retakes), ("unseen", unseen))
        }
        # A file name need not be valid Unicode.
        with (self._path / "report.html").open("w", encoding="utf-8", errors="replace") as page:
            page.writelines(render_page(self.contents, lists))
        if is_survey := self.contents.heading.kind == "survey":
            from edge_app.report.pdf.survey import write_survey_pdf

            with (self._path / "report.pdf").open("wb") as file:
                write_survey_pdf(file, self.contents)
        if lot := self.contents.lot:
            write_table(folder.path / "lot.csv", exports.LOT_COLUMNS, exports.lot_rows(lot))
        else:
            (folder.path / "lot.csv").unlink(missing_ok=True)
        (folder.private / WRITTEN_SINCE_0_3).write_bytes(bytes(tally.stores[0].path.resolve()))
        shutil.rmtree(folder.details, ignore_errors=True)
        (self._path / "details").replace(folder.details)
        for name in OF_SURVEYS * is_survey + PUBLISHED:
            (self._path / name).replace(folder.path / name)
        remove_other_pictures(folder, self._keys)

    def _write_details(self, number: int, finding: Finding) -> None:
        path = self._path / f"details/{number // page_data.MODULES_PER_DETAILS_FILE}.js"
        with path.open("a", encoding="ascii") as file:
            details = page_data.script_json(page_data.module_details(finding))
            file.write(f'loadedDetails.set("{finding.key}",{details});\n')

    def _open(self, name: str) -> TextIO:
        return (self._path / name).open("w", encoding="ascii")

    def _table(self, name: str, columns: tuple[str, ...]) -> Any:
        return table_writer(self._path / name, columns)

    def _lines(self, name: str) -> Iterator[str]:
        with (self._path / name).open(encoding="ascii") as file:
            yield from file
