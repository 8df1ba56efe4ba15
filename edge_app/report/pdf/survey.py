"""A survey as one file to hand to the plant's owner."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from reportlab.platypus import CondPageBreak, Flowable, KeepTogether, Spacer, Table

from edge_app.pipeline.grading.power import loss_words
from edge_app.report import words
from edge_app.report.findings import DEFECT_KINDS
from edge_app.report.folder import ReportFolder
from edge_app.report.highlights import Highlights, Line
from edge_app.report.method import Heading, method_text
from edge_app.report.pdf import document as pdf
from edge_app.report.pdf.plan import PlanDrawing
from edge_app.report.pdf.rules import rules_table
from edge_app.report.pictures import has_pictures
from edge_app.report.totals import Totals
from edge_app.results.overlay import DEFECT_COLOURS

PICTURED_MODULES, PICTURES_ABREAST = 12, 3
PICTURE_HEIGHT, LIST_START = 250, 80


def write_survey_pdf(
    path: Path, folder: ReportFolder, heading: Heading, totals: Totals, highlights: Highlights
) -> None:
    title = heading.title_for(totals)
    story = [
        pdf.text("Electroluminescence inspection report", "small"),
        pdf.text(title, "title"),
        pdf.facts([*heading.job(totals), ("Frames", words.frames(totals))]),
        *_result(totals),
        *_plan(totals, highlights),
        *_lists(totals, highlights),
        *_pictures(folder, highlights.failed),
        *_method(heading, totals),
    ]
    with path.open("wb") as file:
        pdf.write_pdf(file, title, story, repeatable=True)


def _result(totals: Totals) -> Iterator[Flowable]:
    def tile(figure: object, name: str, outcome: str = "") -> list[Flowable]:
        return [pdf.text(figure, "title", colour=pdf.OUTCOME_COLOURS.get(outcome)), pdf.text(name)]

    names = {"pass": "passed", "fail": "failed", "review": "to review", "retake": "to retake"}
    tiles = [tile(f"{totals.outcomes[key]:,}", name, key) for key, name in names.items()]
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


def _plan(totals: Totals, highlights: Highlights) -> Iterator[Flowable]:
    if highlights.shapes:
        legend = words.loss_legend() + [("Never seen", words.UNSEEN_COLOUR)] * bool(
            totals.never_seen
        )
        yield pdf.text("The plant by lost power", "heading")
        yield PlanDrawing(highlights, legend)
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
    yield from _more(totals.retakes - totals.covered_retakes, len(retakes), "retakes.csv")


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
    return [CondPageBreak(LIST_START), heading, pdf.table(header, rows, shares)] if rows else []


def _more(count: int, shown: int, file: str) -> list[Flowable]:
    return [pdf.text(f"{count - shown:,} more are in {file}.", "small")] * (count > shown)


def _pictures(folder: ReportFolder, failed: list[Line]) -> Iterator[Flowable]:
    lines = [line for line in failed if has_pictures(folder, line.key)][:PICTURED_MODULES]
    width = pdf.WIDTH / PICTURES_ABREAST - 8
    figures = [
        [
            pdf.picture(
                (folder.pictures / f"{line.key}-defects.jpg").read_bytes(), width, PICTURE_HEIGHT
            ),
            pdf.text(f"{line.name}: {line.where}", "cell", bold=True),
            pdf.text(
                f"Grade {line.grade}{f', {line.loss.pct:.1f} % lost' if line.loss else ''}", "cell"
            ),
        ]
        for line in lines
    ]
    if figures:
        yield pdf.text("The worst modules", "heading")
    for start in range(0, len(figures), PICTURES_ABREAST):
        yield pdf.side_by_side(*[*figures[start:], None, None][:PICTURES_ABREAST])
    if figures:
        yield _colour_key()
        yield pdf.text("Defective cells are framed in red, and cells in doubt dashed.", "small")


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


def _method(heading: Heading, totals: Totals) -> Iterator[Flowable]:
    if heading.notes:
        yield pdf.text("Notes", "heading")
        yield from map(pdf.text, heading.notes)
    yield pdf.text("Method", "heading")
    yield from map(pdf.text, method_text(heading, totals))
    closing: list[Flowable] = []
    if heading.config:
        closing += [*rules_table(heading.config.grading), Spacer(1, 8)]
    for model in totals.models:
        about = [
            ("Model", f"{model.name}, on {model.backend}"),
            ("Its licence", heading.licence(model)),
        ]
        closing.append(pdf.facts([*about, ("Its SHA-256", model.sha256)]))
    yield KeepTogether([*closing, pdf.signatures("Operator", "Client")])
