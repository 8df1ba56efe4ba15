"""What a module shows, in words and in the amounts that the rules limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edge_app.pipeline.grading.caveats import DOUBT_WORDS, PATTERN_WORDS
from edge_app.pipeline.grading.power import loss_words
from edge_app.record import Cell, DarkSubstring, Module

MAX_CELLS_NAMED = 6
IN_DOUBT = "in doubt and marked for review"
LIGHT_DOUBTS = ("seams", "current")
"""Under these, a dim cell may be as good as any."""
SHARE_LIMITS = {
    "defective_cells": "defective_share",
    "dim_cells": "dim_share",
    "review_cells": "review_share",
}


@dataclass(frozen=True)
class Observation:
    words: str
    amounts: dict[str, float]
    """By the name of the limit that each is held against."""
    always_said: bool = True
    """False for a measure that every module has, which is worth saying only past a limit."""
    in_doubt: bool = False


def list_findings(module: Module) -> list[Observation]:
    """Obscured cells count for nothing."""
    cells, substrings, mismatch = module.cells, module.dark_substrings, module.brightness_mismatch
    visible = [cell for cell in cells if not cell.obscured]
    findings, light_in_doubt = [], module.pattern_doubt in LIGHT_DOUBTS
    if substrings:
        places = " and ".join(_substring_place(substring, module) for substring in substrings)
        words = f"A dark substring in {places} points to a shorted bypass diode or an open string"
        findings.append(Observation(words, {"dark_substrings": len(substrings)}))

    if module.pattern:
        doubt = (
            f", which may be {DOUBT_WORDS[module.pattern_doubt]}" if module.pattern_doubt else ""
        )
        findings.append(
            Observation(
                f"It has {PATTERN_WORDS[module.pattern]}{doubt}",
                {"patterns": 1},
                in_doubt=bool(doubt),
            )
        )

    def has(kind: str) -> Callable[[Cell], bool]:
        return lambda cell: cell.defects is not None and kind in cell.defects.kinds

    counted: tuple[tuple[str, str, Callable[[Cell], bool]], ...] = (
        ("dark_cells", "dark", lambda cell: cell.dark),
        ("defective_cells", "defective", lambda cell: cell.defective or cell.dark),
        ("dim_cells", "dim", lambda cell: cell.dim),
        ("cracked_cells", "cracked", has("crack")),
        ("corroded_cells", "corroded", has("corrosion")),
        ("review_cells", IN_DOUBT, lambda cell: cell.review),
    )
    for key, state, applies in counted:
        if chosen := [cell for cell in visible if applies(cell)]:
            amounts: dict[str, float] = {key: len(chosen)}
            count = f"{len(chosen)} of {len(cells)} cells"
            if key in SHARE_LIMITS:
                amounts[SHARE_LIMITS[key]] = share = len(chosen) / len(cells)
                count += f" ({percent(share)})"
            verb = "is" if len(chosen) == 1 else "are"
            words = f"{count} {verb} {state}{cell_list(chosen)}"
            words = words if len(cells) > 1 else f"The cell is {state}"
            in_doubt = key == "review_cells" or (key == "dim_cells" and light_in_doubt)
            findings.append(Observation(words, amounts, in_doubt=in_doubt))

    if loss := module.power_loss:
        words = f"The loss of power is estimated at {loss_words(loss)}"
        amounts = {"power_loss_pct": loss.pct, "sure_loss_pct": loss.low_pct}
        findings.append(Observation(words, amounts, always_said=False))
    findings += _worst_cell_findings(visible)
    words = f"The lit cells differ in brightness by {percent(mismatch)}"
    return [*findings, Observation(words, {"brightness_mismatch": mismatch}, False, light_in_doubt)]


def _worst_cell_findings(cells: Sequence[Cell]) -> list[Observation]:
    # A dark cell is wholly inactive, and has a limit of its own.
    measured = [(cell, cell.defects) for cell in cells if cell.defects and not cell.dark]
    if not measured:
        return []
    cell, defects = max(measured, key=lambda pair: pair[1].inactive_share)
    words = f"{percent(defects.inactive_share)} of cell {cell_name(cell)} is inactive"
    inactive = Observation(words, {"inactive_share": defects.inactive_share}, always_said=False)
    cell, defects = max(measured, key=lambda pair: pair[1].finger_interruptions)
    count = defects.finger_interruptions
    words = f"Cell {cell_name(cell)} has {count} finger interruption{'s' * (count != 1)}"
    return [inactive, Observation(words, {"finger_interruptions": count}, always_said=False)]


def cell_name(cell: Cell) -> str:
    return f"r{cell.row}c{cell.col}"


def cell_list(cells: Sequence[Cell]) -> str:
    return f": {', '.join(map(cell_name, cells))}" if len(cells) <= MAX_CELLS_NAMED else ""


def _substring_place(substring: DarkSubstring, module: Module) -> str:
    spans = (("row", substring.rows, module.rows), ("column", substring.cols, module.cols))
    parts = [
        f"{word} {lines[0]}" if len(lines) == 1 else f"{word}s {lines[0]} to {lines[-1]}"
        for word, lines, total in spans
        if len(lines) < total
    ]
    return ", ".join(parts) or "the whole module"


def percent(share: float) -> str:
    return f"{round(100 * share, 1):g} %"


def cell_verdict(cell: Cell) -> str:
    """`obscured`, `dark`, `defective`, `review` or `sound`: the first that applies."""
    if cell.obscured:
        return "obscured"
    if cell.dark:
        return "dark"
    if cell.defective:
        return "defective"
    return "review" if cell.review else "sound"
