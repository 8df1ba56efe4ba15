"""A report's totals in a few lines, for the terminal."""

from __future__ import annotations

from pathlib import Path

from edge_app.report.folder import ReportFolder
from edge_app.report.totals import Totals


def summary(totals: Totals, out: Path) -> str:
    frames = totals.frames
    grades = ", ".join(f"{totals.grades[grade]} {grade}" for grade in "ABCD")
    return "\n".join(
        [
            f"Frames:  {frames['ok']} judged, {frames['rejected']} rejected, "
            f"{frames['no_module']} with no module, {frames['error']} unreadable",
            f"Modules: {totals.complete} graded ({grades}), {totals.incomplete} seen only in part",
            f"Retakes: {totals.retakes - totals.covered_retakes}",
            f"Report:  {ReportFolder(out).page}",
        ]
    )
