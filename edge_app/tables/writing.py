"""Writes CSV whose text a spreadsheet neither runs nor converts."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_LEFT_AS_TEXT = re.compile(
    rf"[\t\r\n].*|\s*[=+\-@#'＝＋－＠].*|\s*(true|false)\s*"
    rf"|(?=.*\d)[\d\s.,/:%$€()-]*((e[+-]?\d+|{_MONTH}|[ap]m)[\d\s.,/-]*)?",
    re.IGNORECASE | re.DOTALL,
)


def spreadsheet_text(text: str) -> str:
    """Text with an apostrophe before it where a spreadsheet would run or convert it."""
    return f"'{text}" if _NOT_LEFT_AS_TEXT.fullmatch(text) else text


def unguarded(text: str) -> str:
    """The reverse of `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and _NOT_LEFT_AS_TEXT.fullmatch(text[1:]) else text


@contextmanager
def table_writer(path: Path, header: Sequence[str]) -> Iterator[Any]:
    """Gives a function that writes one row. Strings stay text, and None is left empty."""
    # Excel takes a file without a byte-order mark to be in the local code page.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        yield lambda row: writer.writerow([_field(value) for value in row])


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with table_writer(path, header) as write_row:
        for row in rows:
            write_row(row)


def _field(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return spreadsheet_text(str(value)) if isinstance(value, str | Path) else value
