"""One module on paper: outcome, pictures, findings, changes and overrulings."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, KeepTogether, Paragraph, Spacer

from edge_app.pipeline.grading.findings import cell_name, cell_verdict
from edge_app.pipeline.grading.why import why
from edge_app.record import Module, Record
from edge_app.report.module_words import defect_words, loss_words, overruling_words, verdict_words
from edge_app.report.pdf.document import (
    OUTCOME_COLOURS,
    WIDTH,
    facts,
    picture,
    side_by_side,
    table,
    text,
)
from edge_app.results.overlay import DEFECT_COLOURS, VERDICT_COLOURS

PICTURE_HEIGHT = 80 * mm
MAX_EXTRA_CHARS = 300


@dataclass(frozen=True)
class Sheet:
    record: Record
    index: int
    inspected_at: str
    judged: Module
    """As the model left it."""
    overrulings: Sequence[Mapping[str, Any]]
    pictures: Mapping[str, bytes]
    """`grey` and `defects` as JPEG; empty if they are not kept."""
    changes: str
    change_pictures: Mapping[str, bytes]

    @property
    def module(self) -> Module:
        return self.record.modules[self.index]


def module_name(record: Record, index: int) -> str:
    several = f", module {index + 1}" if len(record.modules) > 1 else ""
    return record.module_serial(index) or f"no serial ({record.source}{several})"


def moment(stamp: str) -> str:
    return f"{stamp[:10]} {stamp[11:16]} UTC"


def module_story(sheet: Sheet) -> Iterator[Flowable]:
    module = sheet.module
    yield text(f"Module {module_name(sheet.record, sheet.index)}", "title")
    grade = f", grade {module.grade}" if module.complete else ""
    yield text(f"{module.outcome.upper()}{grade}", "title", colour=OUTCOME_COLOURS[module.outcome])
    yield text(why(module))
    yield facts(_facts(sheet))
    yield from _pictures(list(sheet.pictures.values()))
    yield _legend(module) if sheet.pictures else text("Its picture is not kept.", "small")
    yield from _findings(module)
    columns = [
        [picture(jpeg, WIDTH / 3 - 6, PICTURE_HEIGHT), text(name.capitalize(), "small")]
        for name, jpeg in sheet.change_pictures.items()
    ]
    changes = [text("Changes", "heading"), text(sheet.changes)]
    yield KeepTogether([*changes, side_by_side(*columns)] if columns else changes)
    if sheet.overrulings:
        yield text("Overrulings", "heading")
        rows = ([moment(said["at"]), overruling_words(said)] for said in sheet.overrulings)
        yield table(["When", "What"], rows, [1, 4])


def _facts(sheet: Sheet) -> Iterator[tuple[str, str]]:
    record, module, judged = sheet.record, sheet.module, sheet.judged
    yield "Power loss", loss_words(module)
    if module.overrulings:
        yield "Before overruling", judged.outcome + f", grade {judged.grade}" * judged.complete
    yield "Cells", f"{module.rows} × {module.cols}" + ", not seen whole" * (not module.complete)
    yield "Inspected", f"{moment(sheet.inspected_at)} at {record.device}"
    yield "Picture", f"{record.source}, dated {moment(record.captured_at)}"
    for key, value in (record.extra or {}).items():
        words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        yield key[:MAX_EXTRA_CHARS], words[:MAX_EXTRA_CHARS]
    yield "Record", record.id


def _pictures(jpegs: Sequence[bytes]) -> Iterator[Flowable]:
    """An upright module's stand side by side."""
    beside = [picture(jpeg, WIDTH / 2 - 6, 2 * PICTURE_HEIGHT) for jpeg in jpegs]
    if beside and beside[0].imageHeight >= beside[0].imageWidth:
        yield side_by_side(*beside)
        return
    for jpeg in jpegs:
        yield from (picture(jpeg, WIDTH, PICTURE_HEIGHT), Spacer(0, 2 * mm))


def _findings(module: Module) -> Iterator[Flowable]:
    yield text("Findings", "heading")
    yield from map(text, module.reasons)
    rows = [
        [
            cell_name(cell),
            verdict_words(cell),
            defect_words(cell),
            f"{cell.probability * 100:.0f} %",
        ]
        for cell in module.cells
        if cell_verdict(cell) != "sound" or defect_words(cell)
    ]
    if rows:
        header = ["Row, column", "Verdict", "What was drawn", "Model's probability"]
        yield table(header, rows, [2, 2, 6, 3])


def _legend(module: Module) -> Flowable:
    seen = {cell_verdict(cell) for cell in module.cells}
    seen.update(kind for cell in module.cells if cell.defects for kind in cell.defects.kinds)
    keys = (
        f'<font name="ZapfDingbats" color="#{bytes(rgb).hex()}">■</font> {name}'
        for name, rgb in (VERDICT_COLOURS | DEFECT_COLOURS).items()
        if name in seen
    )
    words = f"Rows count from the top, columns from the left. &nbsp; {' &nbsp; '.join(keys)}"
    return Paragraph(words, text("", "small").style)
