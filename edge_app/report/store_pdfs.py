"""The PDF of one stored module, and that of a delivery."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from reportlab.platypus import Flowable, KeepTogether, PageBreak

from edge_app.config.grading import GradingConfig
from edge_app.config.serial import serial_key
from edge_app.errors import ConfigError
from edge_app.frame import utc_now
from edge_app.pipeline.grading.why import why
from edge_app.record import WORST_FIRST, ModelInfo, timestamp
from edge_app.report.pdf.delivery import Line, delivery_story
from edge_app.report.pdf.document import facts, signatures, text, write_pdf
from edge_app.report.pdf.module import Sheet, module_name, module_story, moment
from edge_app.report.pdf.rules import rules_table
from edge_app.results.changes.pairing import Filed, twins
from edge_app.results.store.changes import Changes, changes_of, earlier_view, view_of
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry, Setup
from edge_app.results.store.pictures import as_jpeg, stored_pixels, stored_views
from edge_app.results.store.selection import Selection

MAX_LINES = 5000
MAX_SHEETS = 100
MAX_COMPARISONS = 100
MAX_SEARCHED_FOR_TWINS = 1000
PICTURE_PX, DELIVERY_PICTURE_PX = 2400, 1100
LIMITS = (
    "Verdicts come from a model and can be wrong. Power loss is estimated from the picture, "
    "against the same module undamaged. The estimate was validated on one module type, and "
    "replaces no flash test."
)
NOT_RECORDED = "The rules were not recorded with these results."

Basis = tuple[ModelInfo, Setup | None]


@dataclass(frozen=True)
class Paperwork:
    store: Store
    title: str | None
    operator: str | None
    present_rules: GradingConfig | None
    """Shown for records that were stored without their own."""

    def module(self, file: BinaryIO, entry: Entry, index: int) -> None:
        sheet = self._sheet(entry, index, changes_of(self.store, entry, index), PICTURE_PX)
        heading = [text(self.title, "heading")] if self.title else []
        story = [
            *heading,
            *module_story(sheet),
            *self._closing([(entry.record.model, entry.setup)]),
        ]
        write_pdf(file, f"Module {module_name(entry.record, index)}", story)

    def latest_of_serial(self, file: BinaryIO, selection: Selection) -> None:
        serial = selection.serial or ""
        seen = [(entry, entry.index_of(serial)) for entry in selection.entries(self.store)]
        views = [(entry, index) for entry, index in seen if index is not None]
        if not views:
            raise ConfigError(f"No module with the serial {serial!r} was judged in that time.")
        good = [view for view in views if view[0].record.modules[view[1]].outcome != "retake"]
        self.module(file, *(good or views)[-1])

    def delivery(self, file: BinaryIO, selection: Selection) -> tuple[list[Line], list[str]]:
        """Returns its lines, and its warnings and notes."""
        lines, bases, notes = self._collect(selection)
        notes += selection.left_out(self.store)
        if not lines:
            raise ConfigError(" ".join(["No module was inspected in that time.", *notes]))
        warnings = self._twins(lines)
        lines.sort(key=lambda line: WORST_FIRST.index(line.outcome))
        sheets = self._add_sheets(lines, notes)
        title = self.title or "Delivery"
        story = [*delivery_story(title, lines, warnings, notes), *self._closing(bases)]
        for sheet in sheets:
            story += [PageBreak(), *module_story(sheet)]
        write_pdf(file, title, story)
        return lines, warnings + notes

    def _collect(self, selection: Selection) -> tuple[list[Line], list[Basis], list[str]]:
        by_module: dict[object, list[Line]] = defaultdict(list)
        bases: dict[tuple[ModelInfo, str | None], Basis] = {}
        empty = 0
        for entry in selection.entries(self.store):
            record = entry.record
            if record.status == "no_module" and not record.serial:
                empty += 1
                continue
            if (record.model, entry.setup_json) not in bases:
                bases[record.model, entry.setup_json] = (record.model, entry.setup)
            for serial, line in _lines(entry):
                by_module[serial_key(serial) if serial else (entry.id, line.index)].append(line)
            if len(by_module) > MAX_LINES:
                raise ConfigError(
                    f"A PDF lists up to {MAX_LINES:,} modules; choose a shorter time."
                )
        notes = [f"Left out: {empty:,} frames with neither a module nor a serial."] * bool(empty)
        return [_latest(lines) for lines in by_module.values()], list(bases.values()), notes

    def _twins(self, lines: Sequence[Line]) -> list[str]:
        """A sentence for each picture that is filed under two serials."""
        if len(lines) > MAX_SEARCHED_FOR_TWINS:
            return ["These are too many modules to search for one that has two serials."]
        filed = [
            Filed(view_of(self.store, entry, line.index))
            for line in lines
            if line.index is not None and (entry := self.store.entry(line.record_id))
        ]
        return [
            f"The pictures of {one.serial} and {other.serial} show one and the same module."
            for one, other in twins([], filed, [])
        ]

    def _add_sheets(self, lines: list[Line], notes: list[str]) -> list[Sheet]:
        """A sheet for each that failed, needs a review, was overruled or got worse."""
        sheets, compared, wanted = [], 0, 0
        for number, line in enumerate(lines):
            entry = self.store.entry(line.record_id)
            if entry is None or line.index is None or line.outcome == "retake":
                continue
            is_wanted = line.outcome != "pass" or line.is_overruled
            changes = None
            if earlier_view(self.store, entry, line.index):
                compared += 1
                if compared <= MAX_COMPARISONS or (is_wanted and wanted < MAX_SHEETS):
                    changes = changes_of(self.store, entry, line.index)
            if changes and changes.is_noteworthy:
                is_wanted = True
                lines[number] = replace(line, remark=f"{line.remark} {changes.summary}".strip())
            wanted += is_wanted
            if is_wanted and wanted <= MAX_SHEETS:
                sheets.append(self._sheet(entry, line.index, changes, DELIVERY_PICTURE_PX))
        if wanted > MAX_SHEETS:
            notes.append(
                f"Only the first {MAX_SHEETS} of {wanted} modules have a sheet of their own."
            )
        if compared > MAX_COMPARISONS:
            notes.append(
                f"Only the first {MAX_COMPARISONS} of {compared} known modules are compared."
            )
        return sheets

    def _sheet(self, entry: Entry, index: int, changes: Changes | None, most_px: int) -> Sheet:
        module = entry.record.modules[index]
        pixels = stored_pixels(self.store.pictures(entry.id), module, index)
        views = stored_views(module, pixels) if pixels else {}
        changed = changes.pictures if changes else {}
        return Sheet(
            entry.record,
            index,
            entry.inspected_at,
            entry.judged.modules[index],
            [said for said in entry.overrulings if said["module"] == index + 1],
            {name: as_jpeg(views[name], most_px) for name in ("grey", "defects") if views},
            f"Since {moment(changes.since)}: {changes.in_full}"
            if changes
            else "There is no earlier inspection to compare it with.",
            {name: as_jpeg(one, most_px / 2) for name, one in changed.items()},
        )

    def _closing(self, bases: Sequence[Basis]) -> Iterator[Flowable]:
        for model, setup in bases:
            licence = setup.licence if setup else "not recorded; see the model's card"
            about = [("Model", f"{model.name}, SHA-256 {model.sha256[:16]}"), ("Licence", licence)]
            part = [text("Model and rules", "heading"), facts(about)]
            if setup:
                part += rules_table(setup.grading)
            elif self.present_rules:
                part += [text(f"{NOT_RECORDED} These are the station's present ones.", "small")]
                part += rules_table(self.present_rules)
            else:
                part += [text(NOT_RECORDED, "small")]
            yield KeepTogether(part)
        made = [("Operator", self.operator or ""), ("Made", moment(timestamp(utc_now())))]
        end = [text("Signatures", "heading"), text(LIMITS, "small"), facts(made)]
        yield KeepTogether([*end, signatures("Operator", "Supplier")])


def _lines(entry: Entry) -> Iterator[tuple[str | None, Line]]:
    """With their serials. Neighbours that the frame cuts off have no line."""
    record = entry.record
    counted = [n for n, one in enumerate(record.modules) if one.complete or one.outcome == "fail"]
    if not counted:
        name = record.serial or f"no serial ({record.source})"
        yield record.serial, Line(entry.id, None, name, entry.inspected_at, "retake", why(record))
    for index in counted:
        module, serial = record.modules[index], record.module_serial(index)
        line = Line(
            entry.id,
            index,
            module_name(record, index),
            entry.inspected_at,
            module.outcome,
            why(module),
            module.grade if module.complete else None,
            module.power_loss,
            bool(module.overrulings),
            f"It may be {record.serial}." if record.serial and not serial else "",
        )
        yield serial, line


def _latest(lines: Sequence[Line]) -> Line:
    """A module counts once, by its last good picture. What it was judged before is said."""
    judged = [line for line in lines if line.outcome != "retake"]
    if len(judged) < 2:
        return (judged or lines)[-1]
    earlier = Counter(line.outcome for line in judged[:-1])
    counts = ", ".join(f"{outcome} {count}×" for outcome, count in earlier.items())
    return replace(judged[-1], remark=f"Earlier in this delivery: {counts}.")
