"""A claim as a table, a page and a PDF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from reportlab.lib.units import mm
from reportlab.platypus import Flowable, KeepTogether, PageBreak

from edge_app.pipeline.grading.power import loss_words
from edge_app.report.claim.claim import COLOURS, METHOD, Claim, ClaimLine
from edge_app.report.highlights import outlines_m
from edge_app.report.page import templates
from edge_app.report.pdf import document as pdf
from edge_app.report.pdf.evidence import closing_story
from edge_app.report.pdf.plan import PlanDrawing
from edge_app.tables import write_table

COLUMNS = (
    *("change", "serial", "place", "cells", "loss_pct", "loss_low_pct", "loss_high_pct"),
    *("loss_w", "loss_low_w", "loss_high_w", "summary"),
    *(f"{side}{what}" for side in ("before", "after") for what in ("", "_at", "_sha256")),
)
MAX_ON_PAPER = 3000


def write_changes(path: Path, claim: Claim) -> None:
    def row(line: ClaimLine) -> tuple[object, ...]:
        loss = line.loss
        shares = (loss.pct, loss.low_pct, loss.high_pct) if loss else (None,) * 3
        watts = line.watts or (None,) * 3
        about = (line.kind, line.serial, line.where, line.cells)
        return *about, *shares, *watts, line.words, *line.sides[0], *line.sides[1]

    write_table(path, COLUMNS, map(row, claim.lines))


def write_claim_page(path: Path, claim: Claim) -> None:
    outlines, box = [], None
    if shapes := claim.shapes:
        for points, shape in zip(outlines_m(shapes), shapes, strict=True):
            outlines.append(
                (np.round(points * (1, -1), 2).tolist(), shape.colour)
            )  # SVG's y is down
        every = np.concatenate([points for points, _ in outlines])
        box = [*(every.min(axis=0) - 2), *(np.ptp(every, axis=0) + 4)]
    page = templates().get_template("claim.html")
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(
            page.generate(claim=claim, colours=COLOURS, method=METHOD, outlines=outlines, box=box)
        )


def write_claim_pdf(file: BinaryIO, claim: Claim) -> None:
    lines = claim.lines
    found = ", ".join(f"{count:,} {kind}" for kind, count in claim.counts.items())
    sides = [dict(each.test_facts()) for each in (claim.before, claim.after)]
    tests = [[name, *(side.get(name) for side in sides)] for name in sides[0] | sides[1]]
    story = [
        pdf.text(claim.title, "title"),
        pdf.facts([("Modules", found or "none"), ("Power lost since", claim.loss_words)]),
        *(pdf.text(note, bold=True) for note in claim.notes),
        pdf.text(METHOD, "small"),
    ]
    if shapes := claim.shapes:
        story.append(PlanDrawing(shapes, [(kind, COLOURS[kind]) for kind in claim.counts]))
    story += [
        pdf.text("The two tests", "heading"),
        pdf.table(["", "Before", "After"], tests, [1, 2, 2]),
        pdf.text("Modules, worst first", "heading"),
        *pdf.long_table(
            ["Module", "Change", "Lost", "What the pictures show"],
            [_row(line) for line in lines[:MAX_ON_PAPER]],
            [3, 2.2, 2.6, 9],
        ),
    ]
    if len(lines) > MAX_ON_PAPER:
        story.append(pdf.text(f"{len(lines) - MAX_ON_PAPER:,} more are in changes.csv.", "small"))
    story += closing_story(claim.before.joined(claim.after), "Inspector", "Client")
    story += [part for line in lines if line.pictures for part in _sheet(line)]
    pdf.write_pdf(file, claim.title, story)


def _row(line: ClaimLine) -> list[object]:
    said = [pdf.text(line.words, "cell"), *(pdf.text(side, "tiny") for side in _sides(line))]
    return [line.name, line.kind, loss_words(line.loss) if line.loss else None, said]


def _sides(line: ClaimLine) -> list[str]:
    return [
        f"{when}: {source}, dated {at}, SHA-256 {sha256}"
        for when, (source, at, sha256) in zip(("Before", "After"), line.sides, strict=True)
        if source
    ]


def _sheet(line: ClaimLine) -> Iterator[Flowable]:
    yield from (PageBreak(), pdf.text(line.name, "heading"), pdf.text(line.words))
    yield from (pdf.text(side, "small") for side in _sides(line))
    third = pdf.WIDTH / 3 - 6
    first = pdf.picture(line.pictures[0][1])
    is_upright = first.drawHeight > first.drawWidth
    size = (third, 150 * mm) if is_upright else (pdf.WIDTH - 6, 64 * mm)
    whole = [
        [pdf.text(name.capitalize(), "small"), pdf.picture(path, *size)]
        for name, path in line.pictures
    ]
    yield from [pdf.side_by_side(*whole)] if is_upright else map(pdf.side_by_side, whole)
    for name, paths in line.close_ups:
        row = pdf.side_by_side(*(pdf.picture(path, third, third) for path in paths))
        yield KeepTogether([pdf.text(f"Cell {name}: before, after and difference", "small"), row])
