"""Writes a report's files as its parts come, holding none of them in memory."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, TextIO

from edge_app.record import Record
from edge_app.report import exports, page_data
from edge_app.report.findings import Finding, Retake, Unseen
from edge_app.report.folder import ReportFolder
from edge_app.report.highlights import Highlights
from edge_app.report.method import Heading
from edge_app.report.page import render_page
from edge_app.report.pictures import has_pictures, remove_other_pictures
from edge_app.report.totals import Totals
from edge_app.tables import table_writer

PUBLISHED = (
    *("records.jsonl", "modules.csv", "cells.csv", "retakes.csv", "modules.geojson"),
    "report.html",
)
OF_SURVEYS = ("missing.csv", "report.pdf")


class ReportWriter:
    """An earlier report in the folder stays whole until `publish`."""

    def __init__(self, folder: ReportFolder) -> None:
        self.totals = Totals()
        self._folder = folder
        self._draft = draft = folder.private / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        (draft / "details").mkdir(parents=True)
        self._files = ExitStack()
        self._records = self._open("records.jsonl")
        self._features = self._open("modules.geojson")
        self._features.write('{"type":"FeatureCollection","features":[')
        self._module_summaries = self._open("modules.part")
        self._retake_summaries = self._open("retakes.part")
        self._write_module = self._table("modules.csv", exports.MODULE_COLUMNS)
        self._write_cell = self._table("cells.csv", exports.CELL_COLUMNS)
        self._write_retake = self._table("retakes.csv", exports.RETAKE_COLUMNS)
        self._write_missing = self._table("missing.csv", exports.MISSING_COLUMNS)
        self._unseen_summaries = self._open("unseen.part")
        self._highlights = Highlights()
        self._keys: set[str] = set()
        self._count = 0

    def __enter__(self) -> ReportWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._files.close()
        shutil.rmtree(self._draft, ignore_errors=True)

    def add_record(self, record: Record) -> str:
        """Returns its JSON, which is slow to make."""
        self.totals.add_record(record)
        self._records.write((line := record.to_json()) + "\n")
        return line

    def add_finding(self, finding: Finding) -> None:
        """Its pictures, if it has any, are in the folder by now."""
        details_file = f"details/{self._count // page_data.MODULES_PER_DETAILS_FILE}.js"
        separator = "," if self._count else ""
        self._count += 1
        name = f"M{self._count:05}"
        self.totals.add_finding(finding)
        self._keys.add(finding.key)
        self._highlights.add_finding(name, finding)
        is_pictured = has_pictures(self._folder, finding.key)
        module_row = exports.module_row(name, finding, is_pictured)
        self._write_module(module_row)
        for row in exports.cell_rows(name, finding):
            self._write_cell(row)
        self._features.write(
            f"{separator}\n{json.dumps(exports.feature(finding.place, module_row))}"
        )
        summary = page_data.module_summary(name, finding, is_pictured)
        self._module_summaries.write(f"{separator}{page_data.script_json(summary)}\n")
        with (self._draft / details_file).open("a", encoding="ascii") as file:
            details = page_data.script_json(page_data.module_details(finding))
            file.write(f'loadedDetails.set("{finding.key}",{details});\n')
        if finding.module.outcome == "retake":
            self.add_retake(Retake.of_module(name, finding))

    def add_retake(self, retake: Retake) -> None:
        separator = "," if self.totals.retakes else ""
        self.totals.add_retake(retake)
        self._highlights.add_retake(retake)
        self._write_retake(exports.retake_row(retake))
        summary = page_data.script_json(page_data.retake_summary(retake))
        self._retake_summaries.write(f"{separator}{summary}\n")

    def add_unseen(self, unseen: Unseen) -> None:
        """In the order of rows and positions."""
        if unseen.what == "never_seen":
            summary = page_data.script_json(page_data.unseen_summary(unseen))
            self._unseen_summaries.write(f"{',' * bool(self.totals.never_seen)}{summary}\n")
        self.totals.add_unseen(unseen)
        self._highlights.add_unseen(unseen)
        self._write_missing(exports.missing_row(unseen))

    def publish(self, heading: Heading) -> None:
        self._features.write("\n]}\n")
        self._files.close()
        lists = {name: self._lines(f"{name}.part") for name in ("modules", "retakes", "unseen")}
        parts = render_page(heading, self.totals, self._highlights, lists)
        # A file name need not be valid Unicode.
        with (self._draft / "report.html").open("w", encoding="utf-8", errors="replace") as page:
            page.writelines(parts)
        if is_survey := heading.kind == "survey":
            from edge_app.report.pdf.survey import write_survey_pdf

            pdf = self._draft / "report.pdf"
            write_survey_pdf(pdf, self._folder, heading, self.totals, self._highlights)
        shutil.rmtree(self._folder.details, ignore_errors=True)
        (self._draft / "details").replace(self._folder.details)
        for name in OF_SURVEYS * is_survey + PUBLISHED:
            (self._draft / name).replace(self._folder.path / name)
        remove_other_pictures(self._folder, self._keys)

    def _open(self, name: str) -> TextIO:
        return self._files.enter_context((self._draft / name).open("w", encoding="ascii"))

    def _table(self, name: str, columns: tuple[str, ...]) -> Any:
        return self._files.enter_context(table_writer(self._draft / name, columns))

    def _lines(self, name: str) -> Iterator[str]:
        with (self._draft / name).open(encoding="ascii") as file:
            yield from file
