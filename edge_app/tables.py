"""CSV as people and spreadsheets save it, and CSV that a spreadsheet leaves as it is."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError

MAX_FILE_MB = 256
MAX_LINES_ABOVE_HEADER = 50
SEPARATORS = (",", ";", "\t", "|", " ")

Columns = Sequence[str] | Mapping[str, Sequence[str]]
"""Column names, or each name with the other headings that it goes by, the best first."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_LEFT_AS_TEXT = re.compile(
    rf"[\t\r\n].*|\s*[=+\-@#'＝＋－＠].*|\s*(true|false)\s*"
    rf"|(?=.*\d)[\d\s.,/:%$€()-]*((e[+-]?\d+|{_MONTH}|[ap]m)[\d\s.,/-]*)?",
    re.IGNORECASE | re.DOTALL,
)


class TableError(ConfigError):
    """A CSV file that cannot be read, or a row that is wrong."""


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    values: Mapping[str, str]
    """Trimmed text by column name, for the columns that the file has."""

    def __getitem__(self, column: str) -> str:
        """The column's text; empty where the row or the file lacks it."""
        return self.values.get(column, "")

    def number(self, column: str) -> float | None:
        """The column as a number, with a decimal point or comma; None where it is empty."""
        text = self[column]
        if text.lower() in ("", "-", "na", "n/a", "#n/a", "nan", "null", "none"):
            return None
        try:
            value = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"the {column} {text!r} is not a plain number such as 1234.5")
        return value

    def error(self, message: str) -> TableError:
        """An error to raise, which names this row's file and line."""
        return TableError(f"{self.path}, line {self.line}: {message}")


def read_table(path: Path, required: Columns, optional: Columns = ()) -> list[Row]:
    """The rows under the first line that has the required headings.

    Encoding and separator are detected. Headings match whatever their letter case, spaces and
    punctuation. Title lines, empty rows, comments and repeated headers are passed over.
    """
    text = read_text(path)
    needed = _headings(required)
    separator, header_line, header = _find_header(path, text, needed)
    places = _places(header, {**needed, **_headings(optional)})
    keys = [_key(heading) for heading in header]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            raise TableError(f"{path}, line {header_line}: two columns are named {header[place]!r}")
    rows = []
    for line, fields in _lines(path, text, separator):
        if line <= header_line or not any(fields) or fields == header:
            continue
        if fields[0].startswith("# ") or (
            fields[0].startswith(("#", "```")) and not any(fields[1:])
        ):
            continue
        values = {name: _unguard("".join(fields[at : at + 1])) for name, at in places.items()}
        rows.append(Row(path, line, values))
        if any(fields[len(header) :]):
            raise rows[-1].error(
                f"{len(fields)} values stand under {len(header)} headings; "
                f"put quotes round any value that holds {separator!r}"
            )
    return rows


def read_text(path: Path) -> str:
    """A text file in UTF-8, -16 or -32, else in the Windows code page, with plain line ends."""
    try:
        if path.stat().st_size > MAX_FILE_MB * 2**20:
            raise TableError(f"{path} is larger than {MAX_FILE_MB} MB")
        data = path.read_bytes()
    except OSError as error:
        raise TableError(f"{path} cannot be read: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TableError(f"{path} is a workbook or an archive; save it as CSV")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if not data[: error.start].isascii() and _encoding(data) == "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise TableError(
                f"{path}, line {line}: the file mixes UTF-8 with another encoding; save it as UTF-8"
            ) from None
        if _encoding(data) != "utf-8":
            raise TableError(f"{path} is cut short or damaged; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise TableError(f"{path} is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    start = data[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _headings(columns: Columns) -> dict[str, list[str]]:
    others = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())
    return {name: [_key(heading) for heading in (name, *others[name])] for name in others}


def _places(header: list[str], wanted: dict[str, list[str]]) -> dict[str, int]:
    keys = [_key(heading) for heading in header]
    found = {name: [keys.index(key) for key in wanted[name] if key in keys] for name in wanted}
    return {name: places[0] for name, places in found.items() if places}


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    has_odd_quote = text.count('"') % 2 == 1
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line and has_odd_quote:
                raise csv.Error("a quote is opened and never closed")
            yield line, [field.strip() for field in fields]
            line = reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{path}, line {line}: {error}") from None


def _find_header(path: Path, text: str, needed: dict[str, list[str]]) -> tuple[str, int, list[str]]:
    if not text.strip():
        raise TableError(f"{path} is empty")
    most_found: dict[str, int] = {}
    for separator in SEPARATORS:
        for line, fields in islice(_lines(path, text, separator), MAX_LINES_ABOVE_HEADER):
            found = _places(fields, needed)
            if len(found) == len(needed):
                return separator, line, fields
            most_found = max(most_found, found, key=len)
    missing = " or ".join(repr(name) for name in needed if name not in most_found)
    raise TableError(f"{path} has no column {missing}; its header needs {', '.join(needed)}")


def spreadsheet_text(text: str) -> str:
    """Text with an apostrophe before it where a spreadsheet would run or convert it."""
    return f"'{text}" if _NOT_LEFT_AS_TEXT.fullmatch(text) else text


def _unguard(text: str) -> str:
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
