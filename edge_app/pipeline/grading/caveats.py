"""What a module's result does not cover, in the short phrases that every view prints."""

from __future__ import annotations

from edge_app.record import Module, Pattern, Shows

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


def caveats(module: Module) -> list[str]:
    """To stand beside the outcome."""
    phrases = [SHOWS_WORDS.get(module.shows), module.pattern and PATTERN_WORDS[module.pattern]]
    return [phrase for phrase in phrases if phrase]


def limits_not_drawn(drawn_kinds: tuple[str, ...]) -> list[str]:
    return [key for key, kind in KIND_OF_LIMIT.items() if kind not in drawn_kinds]


def unmeasured_limits(module: Module) -> list[str]:
    """The limits that say nothing of this module, whether or not the rules set them."""
    keys = [] if module.drawn_kinds is None else limits_not_drawn(module.drawn_kinds)
    return keys + ["power_loss_pct"] * (module.power_loss is None)
