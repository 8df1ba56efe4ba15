"""A report's heading, and how its results came about: rules, model and limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edge_app.config.grading import GradeLimits, GradingConfig
from edge_app.config.schema import Config
from edge_app.report import words
from edge_app.results.store.database import Store
from edge_app.results.totals import Totals

LIMIT_NAMES = {
    "dark_substrings": "Dark strings of cells",
    "defective_share": "Share of cells that are defective",
    "dim_share": "Share of cells that are dim",
    "patterns": "Faults of the whole module",
    "sure_loss_pct": "Power surely lost",
    "review_cells": "Cells in doubt",
    "review_share": "Share of cells in doubt",
    "finger_interruptions": "Broken fingers in one cell",
    "inactive_share": "Inactive part of one cell",
    "brightness_mismatch": "Unevenness between cells",
    "power_loss_pct": "Power lost",
}


@dataclass(frozen=True)
class Heading:
    title: str | None
    """None takes the names of the devices."""
    kind: Literal["survey", "station"]
    config: Config | None
    """None where the settings that made the records are not known."""
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(
        stores: Sequence[Store], title: str | None = None, config: Config | None = None
    ) -> Heading:
        """What is given wins over what the stores have kept of their jobs."""
        jobs = [store.job.info() for store in stores]
        titles = ", ".join(dict.fromkeys(job.title for job in jobs if job.title))
        return Heading(
            title or titles or None,
            "survey" if all(job.kind == "survey" for job in jobs) else "station",
            config or (jobs[0].config if len(jobs) == 1 else None),
            tuple(dict.fromkeys(note for job in jobs for note in job.notes)),
        )

    def job(self, totals: Totals) -> list[tuple[str, str]]:
        """What the report is of, as far as it is known."""
        pairs = []
        if self.config and self.kind == "survey":
            rated_w = self.config.module.rated_power_w
            pairs = [
                ("Site", self.config.survey.site),
                ("Rated power", rated_w and f"{rated_w:g} W a module"),
            ]
        pairs.append(("Pictures dated", words.period(totals)))
        return [(name, str(value)) for name, value in pairs if value]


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
    if unchecked := totals.unchecked_for_cracks:
        sentences.append(words.not_checked(unchecked))
    if is_survey and (totals.places["camera"] or totals.places["none"]):
        sentences.append("A module with no place on the ground may be listed once for each pass.")
    return [
        *sentences,
        "r2c5 is the cell in row 2, column 5 of a module's picture. A picture's date is UTC, or "
        "the camera's own time where that names no zone. Other times are local.",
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
