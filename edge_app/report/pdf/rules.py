"""The grading rules on paper."""

from __future__ import annotations

from reportlab.platypus import Flowable

from edge_app.config.grading import GradeLimits, GradingConfig
from edge_app.grading.findings import percent
from edge_app.report.pdf.document import table, text


def rules_table(rules: GradingConfig) -> list[Flowable]:
    rows = []
    for key, field in GradeLimits.model_fields.items():
        limits = [getattr(grade, key) for grade in (rules.a, rules.b, rules.c)]
        if any(limit is not None for limit in limits):
            name = key.removesuffix("_pct").replace("_", " ").capitalize()
            rows.append([name, field.description, *(_limit(key, limit) for limit in limits)])
    words = (
        f"A module gets the best grade whose limits it keeps, and else D. "
        f"Grade {rules.lowest_pass} or better passes. The rules conform to no standard."
    )
    return [
        text(words, "small"),
        table(["At most", "", "A", "B", "C"], rows, [3, 6, 1.2, 1.2, 1.2]),
    ]


def _limit(key: str, limit: float | None) -> str:
    if limit is None:
        return "any"
    if key.endswith("_pct"):
        return f"{limit:g} %"
    return percent(limit) if key.endswith(("share", "mismatch")) else f"{limit:g}"
