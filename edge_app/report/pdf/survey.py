"""A survey as one file to hand to the plant's owner."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from reportlab.platypus import CondPageBreak, Flowable, KeepTogether, Spacer, Table

from edge_app.pipeline.grading.power import loss_words
from edge_app.report import words
from edge_app.report.contents import Contents
from edge_app.report.highlights import Highlights, Line
from edge_app.report.method import method_text
from edge_app.report.pdf import document as pdf
from edge_app.report.pdf.close_ups import close_up_story, close_ups_of
from edge_app.report.pdf.delivery import notices
from edge_app.report.pdf.evidence import closing_story, conditions_story
from edge_app.report.pdf.plan import PlanDrawing
from edge_app.results.findings import DEFECT_KINDS
from edge_app.results.overlay import DEFECT_COLOURS
from edge_app.results.store.pictures import as_jpeg, stored_pixels, stored_views
from edge_app.results.tally import Tally
from edge_app.results.totals import Totals

PICTURED_MODULES, CLOSE_UPS, PICTURE_PX = 12, 4, 1100
PICTURE_HEIGHT, LIST_START = 170, 80
MAX_CHECKSUMS = 2000


def write_survey_pdf(file: BinaryIO, contents: Contents, operator: str | None = None) -> None:
    heading, totals, highlights = contents.heading, contents.totals, contents.highlights
    story = [
        pdf.text("Electroluminescence inspection report", "small"),
        pdf.text(contents.title, "title"),
        pdf.facts([*heading.job(totals), ("Frames", words.frames(totals))]),
        *notices(contents.tally.warnings, ()),
        *_result(totals),
        *conditions_story(contents.evidence, operator),
        *_plan(totals, highlights),
        *_lists(totals, highlights),
        *_rulings(contents.tally),
        *_pictures(contents.tally, highlights.failed),
        *_method(contents),
        *closing_story(contents.evidence, "Operator", "Client"),
        *_checksums(contents.tally),
    ]
    pdf.write_pdf(file, contents.title, story, repeatable=True)


def _result(totals: Totals) -> Iterator[Flowable]:
    def tile(figure: object, name: str, outcome: str = "") -> list[Flowable]:
        return [pdf.text(figure, "title", colour=pdf.OUTCOME_COLOURS.get(outcome)), pdf.text(name)]

    tiles = [tile(f"{totals.counts[key]:,}", name, key) for key, name in words.COUNTED_AS.items()]
    if totals.never_seen:
        tiles.append(tile(f"{totals.never_seen:,}", "never seen"))
    if totals.loss.modules:
        figure, unit = words.lost(totals.loss).split()
        tiles.append(tile(figure, f"{unit} lost"))
    yield pdf.text("Result", "heading")
    yield pdf.side_by_side(*tiles)
    yield Spacer(1, 6)
    grades = ", ".join(f"{totals.grades[grade]:,} {grade}" for grade in "ABCD")
    graded = f"Graded: {words.modules(totals.graded)} ({grades}); A is best."
    yield pdf.text(" ".join([graded, *words.loss_sentences(totals)]))
    if totals.unchecked_for_cracks:
        yield pdf.text(words.not_checked(totals.unchecked_for_cracks), bold=True)


def _plan(totals: Totals, highlights: Highlights) -> Iterator[Flowable]:
    if highlights.shapes:
        legend = words.loss_legend() + [("Never seen", words.UNSEEN_COLOUR)] * bool(
            totals.never_seen
        )
        yield pdf.text("The plant by lost power", "heading")
        yield PlanDrawing(highlights.shapes, legend)
        if totals.outcomes["fail"]:
            yield pdf.text("Letters are the grades of failed modules.", "small")
        if totals.places["camera"]:
            yield pdf.text("Dots are where the camera was, not the module.", "small")


def _lists(totals: Totals, highlights: Highlights) -> Iterator[Flowable]:
    runs = [(run.labels, run.where, run.count, run.finding) for run in highlights.unseen]
    yield from _listed(
        "Check first: not seen", ("Modules", "Where", "Count", "Finding"), runs, (3, 3, 1, 5)
    )
    if totals.never_seen + totals.unmatched > sum(run.count for run in highlights.unseen):
        yield pdf.text("More are in missing.csv.", "small")
    header, shares = ("Module", "Where", "Grade", "Power lost", "Why"), (2, 3.6, 1.3, 3.2, 7)
    for title, lines, outcome in (
        ("Replace first", highlights.failed, "fail"),
        ("To review: these are not failures", highlights.to_review, "review"),
    ):
        yield from _listed(title, header, list(map(_row, lines)), shares)
        yield from _more(totals.outcomes[outcome], len(lines), "modules.csv")
    retakes = [
        (each.module, words.RETAKES[each.what], each.where, each.source, each.reason)
        for each in highlights.retakes
    ]
    header = ("Module", "What", "Where", "Frame", "Why")
    title = "Fly again: the picture is at fault, not the module"
    yield from _listed(title, header, retakes, (1.6, 2.4, 3, 3.5, 6))
    yield from _more(totals.counts["retake"], len(retakes), "retakes.csv")


def _row(line: Line) -> tuple[Any, ...]:
    name = " ".join(filter(None, (line.name, line.serial)))
    return (
        name,
        line.where,
        line.grade,
        loss_words(line.loss) if line.loss else "not known",
        line.why,
    )


def _listed(
    title: str, header: Sequence[str], rows: Sequence[Sequence[Any]], shares: Sequence[float]
) -> list[Flowable]:
    heading = pdf.text(title, "heading")
    heading.keepWithNext = False  # or a long table would leave the rest of its page empty
    return (
        [CondPageBreak(LIST_START), heading, *pdf.long_table(header, rows, shares)] if rows else []
    )


def _more(count: int, shown: int, file: str) -> list[Flowable]:
    return [pdf.text(f"{count - shown:,} more are in {file}.", "small")] * (count > shown)


def _rulings(tally: Tally) -> list[Flowable]:
    rows = [
        (name, module.sighting.where, module.sighting.outcome, " ".join(module.rulings))
        for name, module in tally.modules.items()
        if module.rulings
    ]
    return _listed("Rulings", ("Module", "Where", "Outcome", "Ruling"), rows, (1.6, 3.6, 1.6, 9))


def _pictures(tally: Tally, failed: list[Line]) -> Iterator[Flowable]:
    heading = [pdf.text("The worst modules", "heading")]
    for line in failed[:PICTURED_MODULES]:
        sighting = tally.modules[line.name].sighting
        module = tally.entry_of(sighting).record.modules[sighting.index or 0]
        kept = tally.store_of(sighting).pictures(sighting.record_id)
        if pixels := stored_pixels(kept, module, sighting.index or 0):
            views = stored_views(module, pixels)
            is_upright = views["defects"].shape[0] > views["defects"].shape[1]
            lost = f", {line.loss.pct:.1f} % lost" if line.loss else ""
            whole = as_jpeg(np.rot90(views["defects"], int(is_upright)), PICTURE_PX)
            caption = f"{line.name}: {line.where}. Grade {line.grade}{lost}."
            yield KeepTogether(
                [
                    *heading,
                    pdf.text(caption + " Turned: row 1 is on the left." * is_upright, bold=True),
                    pdf.picture(whole, pdf.WIDTH, PICTURE_HEIGHT),
                    *close_up_story(close_ups_of(module, [views["grey"]], CLOSE_UPS)),
                ]
            )
            heading = []
    if not heading:
        yield _colour_key()
        yield pdf.text(
            "A defective cell has an orange frame, and one in doubt amber corners.", "small"
        )


def _colour_key() -> Table:
    cells, style = [], []
    for number, (kind, rgb) in enumerate(DEFECT_COLOURS.items()):
        cells += [None, pdf.text(DEFECT_KINDS[kind], "small")]
        style.append(("BACKGROUND", *[(2 * number, 0)] * 2, "#{:02x}{:02x}{:02x}".format(*rgb)))
    widths = [8, pdf.WIDTH / len(DEFECT_COLOURS) - 8] * len(DEFECT_COLOURS)
    padding = [
        (f"{side}PADDING", (0, 0), (-1, -1), 1) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")
    ]
    return Table([cells], widths, style=style + padding)


def _method(contents: Contents) -> Iterator[Flowable]:
    if contents.notes:
        yield pdf.text("Notes", "heading")
        yield from map(pdf.text, contents.notes)
    yield pdf.text("Method", "heading")
    yield from map(pdf.text, method_text(contents.heading, contents.totals))


def _checksums(tally: Tally) -> Iterator[Flowable]:
    """Those of the modules that did not pass come first."""
    modules = sorted(tally.modules.items(), key=lambda pair: pair[1].sighting.outcome == "pass")
    lines = [
        f"{name}  {module.sighting.picture_sha256 or 'not recorded'}  {module.sighting.source}"
        for name, module in modules[:MAX_CHECKSUMS]
    ]
    if lines:
        yield pdf.text("The SHA-256 of each module's picture", "heading")
    yield from (pdf.text(line, "tiny") for line in lines)
    yield from _more(len(modules), len(lines), "modules.csv")
