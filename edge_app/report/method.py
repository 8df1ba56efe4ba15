"""A report's heading, and how its results came about: rules, model and limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from edge_app.config.grading import GradeLimits, GradingConfig
from edge_app.config.schema import Config
from edge_app.errors import ElscanError
from edge_app.pipeline.inference.bundle import Bundle
from edge_app.record import ModelInfo
from edge_app.report import words
from edge_app.report.totals import Totals

LIMIT_NAMES = {
    "dark_substrings": "Dark strings of cells",
    "defective_share": "Share of cells that are defective",
    "review_cells": "Cells in doubt",
    "review_share": "Share of cells in doubt",
    "finger_interruptions": "Broken fingers in one cell",
    "inactive_share": "Inactive part of one cell",
    "brightness_mismatch": "Unevenness between cells",
    "power_loss_pct": "Power lost",
}
UNKNOWN_LICENCE = "Not known, since that model is not at hand"


@dataclass(frozen=True)
class Heading:
    title: str | None
    """None takes the names of the devices."""
    kind: Literal["survey", "station"]
    config: Config | None
    """None where the settings that made the records are not known."""
    notes: tuple[str, ...] = ()
    licences: Mapping[str, str] = field(default_factory=dict)
    """By the model's SHA-256. Others are looked for in the configured and the shipped bundle."""

    def title_for(self, totals: Totals) -> str:
        return self.title or ", ".join(totals.devices) or "No records"

    def job(self, totals: Totals) -> list[tuple[str, str]]:
        """Whom and what the report is for, as far as it is known."""
        pairs = []
        if self.config and self.kind == "survey":
            survey, rated_w = self.config.survey, self.config.module.rated_power_w
            pairs = [
                ("Client", survey.client),
                ("Site", survey.site),
                ("Operator", survey.operator),
                ("Test current", survey.test_current_a and f"{survey.test_current_a:g} A"),
                ("Rated power", rated_w and f"{rated_w:g} W a module"),
            ]
        pairs.append(("Pictures taken", words.period(totals)))
        return [(name, str(value)) for name, value in pairs if value]

    def licence(self, model: ModelInfo) -> str:
        if model.sha256 in self.licences:
            return self.licences[model.sha256]
        for path in dict.fromkeys((self.config.model.path if self.config else None, None)):
            try:
                bundle = Bundle.load(path)
            except ElscanError:
                continue
            if bundle.sha256 == model.sha256:
                return bundle.manifest.licence
        return UNKNOWN_LICENCE


def method_text(heading: Heading, totals: Totals) -> list[str]:
    is_survey = heading.kind == "survey"
    view = ", in the sharpest whole view of its module" * is_survey
    sentences = [
        f"A model judged each cell from its picture{view}, and rules turned the cells into a "
        "grade. The model can be wrong, most of all on cell designs and cameras unlike those it "
        "was trained on.",
        "Review means that the outcome hangs on cells in doubt, so that someone should look. "
        "Retake means that the picture is at fault, not the module. Neither counts as a failure.",
    ]
    if totals.loss.modules:
        sentences.append(
            "Lost power is estimated from the picture with a model of the module's circuit, "
            "against the same module undamaged. It is no flash test, and was checked against "
            "measurements on one module type only."
        )
    if is_survey and (totals.places["camera"] or totals.places["none"]):
        sentences.append("A module with no place on the ground may be listed once for each pass.")
    return [
        *sentences,
        "r2c5 is the cell in row 2, column 5 of a module's picture. Times are UTC, or the camera's "
        "clock where that names no zone.",
    ]


def limit_rows(grading: GradingConfig) -> list[tuple[str, ...]]:
    """The name of each limit that is set, then the most that A, B and C allow."""
    rows = []
    for key in GradeLimits.model_fields:
        values = [getattr(limits, key) for limits in (grading.a, grading.b, grading.c)]
        if any(value is not None for value in values):
            name = LIMIT_NAMES.get(key, key.replace("_", " ").capitalize())
            rows.append((name, *(_limit(key, value) for value in values)))
    return rows


def _limit(key: str, value: float | None) -> str:
    if value is None:
        return "any"
    if key.endswith(("share", "mismatch")):
        return f"{100 * value:g} %"
    return f"{value:g}{' %' * key.endswith('pct')}"
