"""A module's loss, cells and overrulings in words, the same on the screen and on paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from edge_app.pipeline.grading.findings import cell_verdict, percent
from edge_app.record import Cell, Module


def loss_words(module: Module) -> str:
    loss = module.power_loss
    if loss is None:
        return "cannot be told"
    watts = "" if loss.watts is None else f", about {loss.watts:.0f} W"
    return f"{loss.pct:.1f} % ({loss.low_pct:.1f} to {loss.high_pct:.1f} %){watts}"


def defect_words(cell: Cell) -> str:
    drawn = cell.defects
    if drawn is None or cell.dark:
        return ""
    sizes = {
        "crack": drawn.crack_length_mm and f"{drawn.crack_length_mm:.0f} mm",
        "inactive": percent(drawn.inactive_share),
        "corrosion": percent(drawn.corrosion_share),
    }
    return ", ".join(f"{kind} ({sizes[kind]})" if sizes.get(kind) else kind for kind in drawn.kinds)


def verdict_words(cell: Cell) -> str:
    verdict = cell_verdict(cell)
    if verdict == "defective" and cell.review:
        return "defective, but in doubt"
    return "in doubt" if verdict == "review" else verdict


def cell_words(cell: Cell) -> str:
    verdict = ": ".join(filter(None, (verdict_words(cell).capitalize(), defect_words(cell))))
    return f"{verdict}. The model's probability of a defect is {cell.probability * 100:.0f} %."


def overruling_words(said: Mapping[str, Any]) -> str:
    """Of one as it is published."""
    if said["verdict"] is None:
        change = f"changed the serial from {said['was'] or 'none'} to {said['serial'] or 'none'}"
    else:
        what = f"cell r{said['row']}c{said['col']}" if said["row"] else "the module"
        change = f"changed {what} from {said['was']} to {said['verdict']}"
    note = f": {said['note'].rstrip('.')}" if said["note"] else ""
    return f"{said['by']} {change}{note}."
