"""A report's totals in a few lines, for the terminal."""

from __future__ import annotations

from pathlib import Path

from edge_app.report import words
from edge_app.report.folder import ReportFolder
from edge_app.results.totals import Totals


def summary(totals: Totals, out: Path) -> str:
    grades = ", ".join(f"{totals.grades[grade]} {grade}" for grade in "ABCD")
    lines = [
        f"Frames:  {words.frames(totals)}",
        f"Modules: {totals.graded} graded ({grades}), {totals.incomplete} seen only in part",
        f"Outcome: {words.outcome_counts(totals)}",
    ]
    if totals.loss.modules:
        lines.append(f"Loss:    {' '.join(words.loss_sentences(totals))}")
    if totals.unchecked_for_cracks:
        lines.append(f"Cracks:  {words.not_checked(totals.unchecked_for_cracks)}")
    if totals.never_seen or totals.unmatched:
        lines.append(
            f"Plan:    {words.modules(totals.never_seen)} never seen, {totals.unmatched} more "
            f"without a result; see {out / 'missing.csv'}"
        )
    lines.append(f"Retakes: {totals.counts['retake']}")
    return "\n".join([*lines, f"Report:  {ReportFolder(out).page}"])
