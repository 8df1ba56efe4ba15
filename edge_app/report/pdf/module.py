"""One module on paper: outcome, pictures, the cells that decided, changes and rulings."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, KeepTogether, Paragraph, Spacer

from edge_app.pipeline.grading.findings import cell_name, cell_verdict
from edge_app.record import Module
from edge_app.report.module_words import defect_words, module_loss_words, verdict_words
from edge_app.report.pdf import document as pdf
from edge_app.report.pdf.close_ups import close_up_story, close_ups_of
from edge_app.report.pdf.document import WIDTH, facts, picture, table, text
from edge_app.report.words import camera_time, local_time
from edge_app.results.explain import SHOWS, ruling_words
from edge_app.results.overlay import DEFECT_COLOURS, VERDICT_COLOURS
from edge_app.results.standing import Standing
from edge_app.results.store.changes import Changes
from edge_app.results.store.database import Store
from edge_app.results.store.entry import Entry
from edge_app.results.store.pictures import as_jpeg, stored_pixels, stored_views

PICTURE_HEIGHT = 80 * mm
MAX_EXTRA_CHARS = 300
IN_FULL, IN_A_LIST = (2400, 12), (1100, 4)
"""The most pixels of a picture, and the most close-ups."""


def module_story(
    store: Store, standing: Standing, changes: Changes | None, size: tuple[int, int] = IN_FULL
) -> Iterator[Flowable]:
    sighting, (most_px, most_cells) = standing.sighting, size
    entry, index = store.required_entry(sighting.record_id), sighting.index or 0
    module = entry.record.modules[index]
    yield text(f"Module {sighting.name}", "title")
    grade = f", grade {sighting.grade}" if sighting.grade else ""
    yield text(
        f"{module.outcome.upper()}{grade}", "title", colour=pdf.OUTCOME_COLOURS[module.outcome]
    )
    yield text(sighting.why)
    yield from (text(words, bold=True) for words in filter(None, [standing.remark]))
    yield facts(_facts(entry, index, standing))
    if pixels := stored_pixels(store.pictures(entry.id), module, index):
        views = stored_views(module, pixels)
        shown = [views["grey"], views["defects"]]
        yield from _pictures([as_jpeg(view, most_px) for view in shown])
        yield _legend(module)
        if close_ups := close_ups_of(module, shown, most_cells):
            yield text("The cells that decided, as pictured and as marked", "heading")
            yield from close_up_story(close_ups)
    else:
        yield text("Its picture is not kept.", "small")
    yield from _findings(module)
    yield _changes(changes, most_px)
    yield from _rulings(entry, index, standing)


def _facts(entry: Entry, index: int, standing: Standing) -> Iterator[tuple[str, str | None]]:
    record, module, judged = entry.record, entry.record.modules[index], entry.judged.modules[index]
    address = standing.sighting.placement.address
    yield "Where", str(address) if address else None
    yield "Power loss", module_loss_words(module)
    if module.overrulings:
        yield "Before overruling", judged.outcome + f", grade {judged.grade}" * judged.complete
    yield "Cells", f"{module.rows} × {module.cols}" + ", not seen whole" * (not module.complete)
    yield "Inspected", f"{local_time(entry.inspected_at)} at {record.device}"
    yield "Picture", f"{record.source}, dated {camera_time(record.captured_at)}"
    yield "It shows", SHOWS[module.shows]
    yield "Its SHA-256", record.picture_sha256 or "not recorded"
    for key, value in (record.extra or {}).items():
        words = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        yield key[:MAX_EXTRA_CHARS], words[:MAX_EXTRA_CHARS]
    yield "Record", record.id


def _pictures(jpegs: Sequence[bytes]) -> Iterator[Flowable]:
    """Side by side for an upright module, else one below the other."""
    beside = [picture(jpeg, WIDTH / 2 - 6, 2 * PICTURE_HEIGHT) for jpeg in jpegs]
    if beside[0].imageHeight >= beside[0].imageWidth:
        yield pdf.side_by_side(*beside)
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
        if verdict_words(cell) != "sound" or defect_words(cell)
    ]
    if rows:
        header = ["Row, column", "Verdict", "What was drawn", "Model's probability"]
        yield table(header, rows, [2, 2, 6, 3])


def _changes(changes: Changes | None, most_px: int) -> Flowable:
    heading = text("Changes", "heading")
    if changes is None:
        return KeepTogether([heading, text("There is no earlier inspection to compare it with.")])
    columns = [
        [
            picture(as_jpeg(each, most_px / 2), WIDTH / 3 - 6, PICTURE_HEIGHT),
            text(name.capitalize(), "small"),
        ]
        for name, each in changes.pictures.items()
    ]
    story = [heading, text(f"Since {local_time(changes.since)}: {changes.in_full}")]
    return KeepTogether([*story, pdf.side_by_side(*columns)] if columns else story)


def _rulings(entry: Entry, index: int, standing: Standing) -> Iterator[Flowable]:
    """All on this picture, withdrawn ones too; and those in force on its other pictures."""
    own = [said for said in entry.overrulings if said["module"] == index + 1]
    rows = [[local_time(said["at"]), ruling_words(said, own)] for said in own]
    rows += [["", words] for words in standing.rulings if words not in standing.sighting.rulings]
    if rows:
        yield text("Overrulings", "heading")
        yield table(["When", "What"], rows, [2, 5])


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
