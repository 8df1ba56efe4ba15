"""The decision on a lot, on paper: what was agreed, what was found, and what follows."""

from __future__ import annotations

from collections.abc import Iterator

from reportlab.platypus import Flowable

from edge_app.report.lot_words import TONES, criteria_words, lot_facts
from edge_app.report.pdf.document import OUTCOME_COLOURS, facts, long_table, table, text
from edge_app.results.lots.decision import LotDecision


def lot_story(decision: LotDecision) -> Iterator[Flowable]:
    yield text(decision.decision.upper(), "title", colour=OUTCOME_COLOURS[TONES[decision.decision]])
    yield text(decision.why)
    yield from (text(warning, bold=True) for warning in decision.warnings)
    yield facts(lot_facts(decision.lot))
    rows = [
        [
            *(count.name, criteria_words(decision.lot, count.name), f"{count.aql:g}"),
            *(count.plan.sample, count.plan.accept, count.plan.reject, count.found),
        ]
        for count in decision.counts
    ]
    header = ["Class", "What puts a module in it", "AQL", "Sample", "Accept", "Reject", "Found"]
    yield table(header, rows, [1.3, 7, 1, 1.3, 1.3, 1.2, 1.2])
    yield text("The sample, in the order drawn", "heading")
    sample = [
        [
            *(number, each.listed.serial, each.listed.pallet, each.finding.label),
            None if each.loss_w is None else f"{each.loss_w:.0f} W",
            each.finding.why,
        ]
        for number, each in enumerate(decision.sample, 1)
    ]
    header = ["No.", "Serial", "Pallet", "Class", "Loss", "Why"]
    yield from long_table(header, sample, [1, 4, 2.2, 2, 1.3, 8.5])
    yield text("All that was inspected", "heading")
