"""Numbers with a decimal point or comma, and with or without marks between thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

# By the decimal mark: numbers whose other marks can only stand between thousands.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}((,\d{3})+\.\d+|(,\d{3}){2,})"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+,\d+"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+]?\d+([.,])\d+")


def decimal_mark_in(text: str) -> str | None:
    """The mark that this value shows its file to use, if it can be read in one way only."""
    match = _DECIMAL.fullmatch(text)
    return match[1] if match and not _EITHER_WAY.fullmatch(text) else None


def parse_number(text: str, usual_mark: Callable[[], str | None]) -> float:
    """Raises ValueError with the rest of a sentence that begins with the value.

    Only the other numbers of a file can tell what 1,234 or 1.234 means; `usual_mark` gives their
    decimal mark. Where they say nothing, a point is decimal, as in every program's own output.
    Beside decimal commas, 1.234 may be a thousand or a decimal that a spreadsheet took for one.
    """
    text = text.replace("−", "-")
    if match := _EITHER_WAY.fullmatch(text):
        mark, usual = match[1], usual_mark()
        if (mark, usual) == (",", "."):
            text = text.replace(",", "")
        elif mark != (usual or "."):
            whole, decimal = text.replace(mark, ""), text + "0"
            raise ValueError(f"can be read in two ways; write {whole} or {decimal}")
    elif _GROUPED["."].fullmatch(text):
        text = text.replace(",", "")
    elif _GROUPED[","].fullmatch(text):
        text = text.replace(".", "")
    try:
        value = math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("is not a plain number such as 1234.5")
    return value
