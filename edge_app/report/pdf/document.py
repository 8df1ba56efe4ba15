"""What all of elscan's PDFs are made of. Every text given here stays plain text."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO, Literal

from reportlab import rl_config
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.platypus import (
    BaseDocTemplate,
    Flowable,
    Frame,
    Image,
    LongTable,
    PageTemplate,
    Paragraph,
    Table,
)

from edge_app.report.pdf.text import font, markup

rl_config.useA85 = False  # It would make each picture a quarter larger, and slowly.

MARGIN = 18 * mm
WIDTH = A4[0] - 2 * MARGIN
"""Of the text, in points."""
MAX_FOOTER_CHARS = 60
ROWS_PER_TABLE = 200
GREY, RULE, SHADE = "#555f69", "#c9cfd6", "#eef1f4"
OUTCOME_COLOURS = {"pass": "#00704a", "fail": "#b3261e", "review": "#9a6400", "retake": "#1c5fa8"}

Kind = Literal["title", "heading", "body", "small", "cell", "tiny"]
# Size, and the space before and after, in points.
_SIZES = {
    "title": (19, 0, 6),
    "heading": (12, 11, 4),
    "body": (9.5, 0, 4),
    "small": (7.5, 0, 3),
    "cell": (8, 0, 0),
    "tiny": (5.5, 1, 0),
}
_CELLS = (
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    ("LEFTPADDING", (0, 0), (-1, -1), 3),
    ("RIGHTPADDING", (0, 0), (-1, -1), 3),
    ("TOPPADDING", (0, 0), (-1, -1), 2),
    ("BOTTOMPADDING", (0, 0), (-1, -1), 2.5),
)
_RULES = (("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),)


def text(
    words: object, kind: Kind = "body", *, bold: bool = False, colour: str | None = None
) -> Paragraph:
    return Paragraph(markup(words, bold or kind in ("title", "heading")), _style(kind, colour))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], shares: Sequence[float]) -> Table:
    """Its header is repeated on each page. `shares` are the columns' relative widths.

    A cell is a Flowable, a list of them, None for empty, or anything else as text.
    """
    top = [text(name, "cell", bold=True) for name in header]
    cells = [top, *([_cell(value) for value in row] for row in rows)]
    style = [*_CELLS, *_RULES, ("BACKGROUND", (0, 0), (-1, 0), SHADE)]
    return LongTable(cells, _widths(shares), style=style, repeatRows=1, splitInRow=1)


def long_table(
    header: Sequence[str], rows: Sequence[Sequence[Any]], shares: Sequence[float]
) -> list[Flowable]:
    """In pieces, since ReportLab measures all the rest of a table again for each page."""
    starts = range(0, len(rows), ROWS_PER_TABLE)
    return [table(header, rows[at : at + ROWS_PER_TABLE], shares) for at in starts]


def facts(pairs: Iterable[tuple[str, Any]]) -> Table:
    """Names and their values; those whose value is None are left out."""
    known = ((name, value) for name, value in pairs if value is not None)
    cells = [[text(name, "cell", colour=GREY), _cell(value)] for name, value in known]
    return Table(cells, _widths((1, 4)), style=[*_CELLS, *_RULES], spaceAfter=4, splitInRow=1)


def side_by_side(*columns: Any) -> Table:
    cells = [[_cell(column) for column in columns]]
    return Table(cells, _widths([1] * len(columns)), style=_CELLS)


def picture(source: bytes | Path, width: float = WIDTH, height: float = WIDTH) -> Image:
    """As large as fits these points. A JPEG goes in as it is; a Path is read only when drawn."""
    file = io.BytesIO(source) if isinstance(source, bytes) else str(source)
    return Image(file, width, height, kind="proportional", lazy=2 * isinstance(source, Path))


def signatures(*roles: str) -> Table:
    """Room to sign, with a line for each role."""
    cells = [[None] * len(roles), [text(f"{role}: date and signature", "small") for role in roles]]
    lines = [("LINEAFTER", (0, 0), (-1, -1), 12, colors.white), ("NOSPLIT", (0, 0), (-1, -1))]
    style = [("LINEBELOW", (0, 0), (-1, 0), 0.6, GREY), *lines]
    return Table(cells, _widths([1] * len(roles)), [17 * mm, None], style=style, spaceBefore=8)


def write_pdf(
    file: BinaryIO, title: str, story: Iterable[Flowable], *, repeatable: bool = False
) -> None:
    """A4 pages whose foot has the title and the page's number."""
    creator = f"elscan {metadata.version('elscan')}"
    short = title if len(title) <= MAX_FOOTER_CHARS else f"{title[:MAX_FOOTER_CHARS]}…"

    def draw_foot(canvas: Any, document: Any) -> None:
        foot = text(f"{short} · {creator} · page {document.page}", "small")
        foot.wrapOn(canvas, WIDTH, MARGIN)
        foot.drawOn(canvas, MARGIN, MARGIN / 2)

    body = Frame(MARGIN, MARGIN, WIDTH, A4[1] - 2 * MARGIN, 0, 0, 0, 0)
    BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=[PageTemplate(frames=[body], onPage=draw_foot)],
        title=title.encode(errors="replace").decode(),
        author="",
        subject="",
        creator=creator,
        invariant=repeatable,
        initialFontName=font(),
    ).build(list(story))


@cache
def _style(kind: Kind, colour: str | None) -> ParagraphStyle:
    size, before, after = _SIZES[kind]
    return ParagraphStyle(
        kind,
        fontName=font(),
        fontSize=size,
        leading=1.3 * size,
        spaceBefore=before,
        spaceAfter=after,
        textColor=colour or (GREY if kind in ("small", "tiny") else colors.black),
        keepWithNext=kind == "heading",
    )


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, Flowable | list) else text(value, "cell")


def _widths(shares: Sequence[float]) -> list[float]:
    return [WIDTH * share / sum(shares) for share in shares]
