"""What a module's result does not cover, in the short phrases that every view prints."""

from __future__ import annotations

from edge_app.config.grading import GradingConfig
from edge_app.pipeline.imaging.shows import CAUSES, REMEDIES
from edge_app.record import Module, Pattern, PatternDoubt, Shows

NOT_CHECKED_FOR_CRACKS = "not checked for cracks"
SHOWS_WORDS: dict[Shows | None, str] = {
    "wide_cracks": "checked for wide cracks only",
    "areas": NOT_CHECKED_FOR_CRACKS,
}
PATTERN_WORDS: dict[Pattern, str] = {
    "rim": "dim cells round the rim",
    "one_end": "dim cells towards one end",
    "checkerboard": "dim cells all over, like a checkerboard",
    "all_cells": "uneven light in all cells",
}
KIND_OF_LIMIT = {
    "cracked_cells": "crack",
    "corroded_cells": "corrosion",
    "finger_interruptions": "finger",
    "inactive_share": "inactive",
}
"""The limits that are read from masks, and what the model must draw for each."""
SEEN_IN_ANY_CELL = ("finger", "corrosion")
"""These kinds alone do not make a cell defective, so only its mask tells whether it has them."""
LIMIT_WORDS = {
    "cracked_cells": "cracked cells",
    "corroded_cells": "corrosion",
    "finger_interruptions": "finger interruptions",
    "inactive_share": "the inactive area",
    "power_loss_pct": "the loss of power",
}


DOUBT_WORDS: dict[PatternDoubt, str] = {
    "lens": "the lens's shading",
    "seams": "a seam between two cameras",
    "design": "the cells' design",
    "current": "due to a low test current",
}


def caveats(module: Module) -> list[str]:
    """To stand beside the outcome."""
    phrases = [SHOWS_WORDS.get(module.shows), module.pattern and PATTERN_WORDS[module.pattern]]
    return [phrase for phrase in phrases if phrase]


def cannot_show(module: Module) -> str:
    """For a module whose picture does not show all cracks: why, and what to change."""
    flaw, fine = module.limited_by or "blur", "fine " * (module.shows == "wide_cracks")
    return f"The picture cannot show {fine}cracks, because {CAUSES[flaw]}. {REMEDIES[flaw]}"


def needs_every_mask(config: GradingConfig, drawn_kinds: tuple[str, ...]) -> bool:
    """Whether the rules limit a kind that the model draws and that sound cells can have too."""
    kinds = {KIND_OF_LIMIT[key] for key in config.limited() if key in KIND_OF_LIMIT}
    return bool(kinds & set(SEEN_IN_ANY_CELL) & set(drawn_kinds))


def rules_not_measured(config: GradingConfig, drawn_kinds: tuple[str, ...]) -> list[str]:
    """A sentence for each limit of the rules that a model with these kinds cannot measure."""
    return [
        f"This model cannot measure {LIMIT_WORDS[key]}, which grading limits as {key}; a module "
        "that may break that limit cannot keep it."
        for key, kind in KIND_OF_LIMIT.items()
        if key in config.limited() and kind not in drawn_kinds
    ]
