"""A module's loss and cells in words, the same on the screen and on paper."""

from __future__ import annotations

from edge_app.pipeline.grading.findings import cell_verdict, percent
from edge_app.pipeline.grading.power import loss_words
from edge_app.record import Cell, Module

FORM_WORDS = {"along": "along the busbars", "across": "across the busbars"}


def module_loss_words(module: Module) -> str:
    return loss_words(module.power_loss) if module.power_loss else "cannot be told"


def defect_words(cell: Cell) -> str:
    drawn = cell.defects
    if drawn is None or cell.dark:
        return ""
    length = f"{drawn.crack_length_mm:.0f} mm" if drawn.crack_length_mm else None
    sizes = {
        "crack": ", ".join(
            filter(None, (length, *(FORM_WORDS.get(f, f) for f in drawn.crack_forms)))
        ),
        "inactive": percent(drawn.inactive_share),
        "corrosion": percent(drawn.corrosion_share),
    }
    return ", ".join(f"{kind} ({sizes[kind]})" if sizes.get(kind) else kind for kind in drawn.kinds)


def verdict_words(cell: Cell) -> str:
    verdict = cell_verdict(cell)
    if verdict == "defective" and cell.review:
        return "defective, but in doubt"
    if verdict == "sound" and cell.dim:
        return "dim"
    return "in doubt" if verdict == "review" else verdict


def cell_words(cell: Cell) -> str:
    verdict = ": ".join(filter(None, (verdict_words(cell).capitalize(), defect_words(cell))))
    return f"{verdict}. The model's probability of a defect is {cell.probability * 100:.0f} %."
