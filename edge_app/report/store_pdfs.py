"""Chooses the PDF for a store: one module's, a delivery's, or a survey's."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from edge_app.errors import ConfigError, ElscanError
from edge_app.report.contents import Contents
from edge_app.report.evidence import Evidence
from edge_app.report.method import Heading
from edge_app.report.pdf.delivery import write_delivery_pdf
from edge_app.report.pdf.document import text, write_pdf
from edge_app.report.pdf.evidence import closing_story, conditions_story
from edge_app.report.pdf.module import module_story
from edge_app.report.pdf.survey import write_survey_pdf
from edge_app.results.sighting import sighting_at
from edge_app.results.standing import Standing
from edge_app.results.store.changes import changes_of
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.tally import standing_of


def save_pdf(out: Path, content: bytes) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(content)
    except OSError as error:
        raise ElscanError(f"{out} cannot be written: {error.strerror}") from None


def write_tally_pdf(file: BinaryIO, contents: Contents, operator: str | None) -> list[str]:
    """Returns what it warns of and leaves out."""
    tally, heading = contents.tally, contents.heading
    if serial := tally.selection.serial:
        if not tally.modules:
            raise ConfigError(f"No module with the serial {serial!r} was judged in that time.")
        worst = max(tally.modules.values(), key=lambda each: each.sighting.outcome == "fail")
        _write_module(file, tally.store_of(worst.sighting), worst, heading, operator)
        return tally.warnings
    contents.read_through()
    if heading.kind != "survey" or contents.lot:
        return write_delivery_pdf(file, contents, operator)
    write_survey_pdf(file, contents, operator)
    return tally.warnings + tally.notes


def write_module_pdf(
    file: BinaryIO, store: Store, entry: Entry, index: int, heading: Heading, operator: str | None
) -> None:
    """The PDF of one picture. If another picture counts for the module, the first page says so."""
    shown = sighting_at(entry, index, store.job.placements(entry.seq).get(index))
    standing = standing_of(store, shown)
    if standing.sighting.view_key != shown.view_key:
        counts = standing.sighting
        note = f"This picture does not count. {counts.source} does: {counts.outcome}. {counts.why}"
        history = tuple(shown if s.view_key == shown.view_key else s for s in standing.history)
        standing = Standing(shown, history if shown in history else (*history, shown), warning=note)
    _write_module(file, store, standing, replace(heading, title=None), operator)


def _write_module(
    file: BinaryIO, store: Store, standing: Standing, heading: Heading, operator: str | None
) -> None:
    entry = store.required_entry(standing.sighting.record_id)
    evidence = Evidence.of([entry], heading.config)
    story = [
        *([text(heading.title, "heading")] if heading.title else []),
        *module_story(store, standing, changes_of(store, entry, standing.sighting.index or 0)),
        *conditions_story(evidence, operator),
        *closing_story(evidence, "Operator", "Supplier"),
    ]
    write_pdf(file, f"Module {standing.sighting.name}", story)
