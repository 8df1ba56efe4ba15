"""What every PDF closes with: the test, the model, the rules, and room to sign."""

from __future__ import annotations

from collections.abc import Iterator

from reportlab.platypus import Flowable, KeepTogether

from edge_app.config.grading import GradingConfig
from edge_app.frame import utc_now
from edge_app.record import timestamp
from edge_app.report.evidence import Evidence
from edge_app.report.method import limit_rows
from edge_app.report.pdf.document import facts, signatures, table, text
from edge_app.report.words import local_time

LIMITS = (
    "Verdicts come from a model and can be wrong; a person's rulings are named where they apply. "
    "Power loss is estimated from the picture, against the same module undamaged. The estimate was "
    "validated on one module type, and replaces no flash test."
)
NOT_RECORDED = "The rules were not recorded with these results."


def conditions_story(evidence: Evidence, operator: str | None = None) -> list[Flowable]:
    return [text("The test", "heading"), facts(evidence.test_facts(operator))]


def closing_story(evidence: Evidence, *signers: str) -> Iterator[Flowable]:
    for model, licence in evidence.licences.items():
        about = [("Model", f"{model.name}, on {model.backend}"), ("Licence", licence)]
        yield KeepTogether([text("Model", "heading"), facts([*about, ("SHA-256", model.sha256)])])
    present = evidence.config.grading if evidence.config else None
    for info, rules in evidence.rules.values():
        part: list[Flowable] = [text("Rules", "heading")]
        part += [facts([("Name", info.name), ("SHA-256", info.sha256)])] if info else []
        if not rules:
            part.append(
                text(NOT_RECORDED + " These are the present ones." * bool(present), "small")
            )
        if shown := rules or present:
            part += _rules_table(shown)
        yield KeepTogether(part)
    end = [text("Signatures", "heading"), text(LIMITS, "small")]
    made = facts([("Made", local_time(timestamp(utc_now())))])
    yield KeepTogether([*end, made, signatures(*signers)])


def _rules_table(rules: GradingConfig) -> list[Flowable]:
    words = (
        "A module gets the best grade whose limits it keeps, and else D. "
        f"Grade {rules.lowest_pass} or better passes. The rules conform to no standard."
    )
    return [text(words, "small"), table(["At most", *"ABC"], limit_rows(rules), (3, 1, 1, 1))]
