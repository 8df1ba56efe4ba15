"""How many rows and columns of cells a module has."""

from __future__ import annotations

import re
from typing import NamedTuple

MAX_CELLS_PER_SIDE = 48


class Layout(NamedTuple):
    rows: int
    cols: int

    def __str__(self) -> str:
        return f"{self.rows}x{self.cols}"


def parse_layout(text: str) -> Layout | None:
    """Read `6x10` (also `6X10` and `6 × 10`); `auto` gives None."""  # noqa: RUF002
    if text.strip().lower() == "auto":
        return None
    match = re.fullmatch(r"\s*(\d{1,4})\s*[xX×*]\s*(\d{1,4})\s*", text)
    if not match:
        raise ValueError(f"the layout {text!r} is neither ROWSxCOLS, such as 6x10, nor auto")
    layout = Layout(int(match[1]), int(match[2]))
    if min(layout) < 1 or max(layout) > MAX_CELLS_PER_SIDE:
        raise ValueError(f"the layout {text!r} needs 1 to {MAX_CELLS_PER_SIDE} rows and columns")
    return layout
