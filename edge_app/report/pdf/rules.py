"""The grading rules on paper."""

from __future__ import annotations

from reportlab.platypus import Flowable

from edge_app.config.grading import GradingConfig
from edge_app.report.method import limit_rows
from edge_app.report.pdf.document import table, text


def rules_table(rules: GradingConfig) -> list[Flowable]:
    words = (
        f"A module gets the best grade whose limits it keeps, and else D. "
        f"Grade {rules.lowest_pass} or better passes. The rules conform to no standard."
    )
    return [text(words, "small"), table(["At most", *"ABC"], limit_rows(rules), (3, 1, 1, 1))]
