"""Reads CSV whatever its separator, encoding, title lines and spelling of headings."""

from __future__ import annotations

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from edge_app.tables.numbers import decimal_mark_in, parse_number
from edge_app.tables.text_file import WESTERN, TableError, TextFile
from edge_app.tables.writing import unguarded

MAX_LINES_ABOVE_HEADER = 50
ROWS_THAT_SHOW_DECIMAL_MARKS = 1000
NO_VALUE = ("", "-", "na", "n/a", "#n/a", "nan", "-nan", "null", "<null>", "none")
SEPARATORS = (",", ";", "\t", "|", " ")

Columns = Sequence[str] | Mapping[str, Sequence[str]]
"""Column names, or each name with the other headings that it goes by, the best first."""


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    values: Mapping[str, str]
    """Trimmed text by column name, for the columns that the file has."""
    counted_in: str = "line"
    decimal_mark: Callable[[str], str | None] = field(
        default=lambda _column: None, compare=False, repr=False
    )
    """Gives the decimal mark that a column's other numbers use, if they show one."""

    def __getitem__(self, column: str) -> str:
        """The column's text; empty where the row or the file lacks it."""
        return self.values.get(column, "")

    def number(self, column: str) -> float | None:
        """The column as a number, with a decimal point or comma; None where it is empty."""
        text = self[column]
        if text.lower() in NO_VALUE:
            return None
        try:
            return parse_number(text, partial(self.decimal_mark, column))
        except ValueError as error:
            raise self.error(f"the {column} {text[:40]!r} {error}") from None

    @property
    def where(self) -> str:
        return f"{self.path}, {self.counted_in} {self.line}"

    def error(self, message: str) -> TableError:
        """An error to raise, which names this row's file and line."""
        return TableError(f"{self.where}: {message}")


def read_table(path: Path, required: Columns, optional: Columns = ()) -> list[Row]:
    """The rows under the first line that has the required headings.

    Encoding and separator are detected. Headings match whatever their letter case, spaces and
    punctuation. Title lines, empty rows, comments and repeated headers are passed over.
    """
    return list(table_rows(path, required, optional))


def table_rows(source: Path | TextFile, required: Columns, optional: Columns = ()) -> Iterator[Row]:
    """As `read_table`, holding one row at a time."""
    file = source if isinstance(source, TextFile) else TextFile.at(source)
    path, needed = file.path, _headings(required)
    separator, header_line, header = _find_header(file, needed)
    places = _places(header, {**needed, **_headings(optional)})
    keys = [heading_key(heading) for heading in header]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            raise TableError(f"{path}, line {header_line}: two columns are named {header[place]!r}")
    marks = _DecimalMarks(file, separator, header_line, places)
    for line, fields in _lines(file, separator):
        if line <= header_line or not any(fields) or fields == header:
            continue
        if fields[0].startswith("# ") or (
            fields[0].startswith(("#", "```")) and not any(fields[1:])
        ):
            continue
        count = len(fields)
        values = {name: unguarded(fields[at]) if at < count else "" for name, at in places.items()}
        row = Row(path, line, values, decimal_mark=marks.of)
        if file.encoding == WESTERN:
            for value in values.values():
                file.check_legible(value, row.where)
        if any(fields[len(header) :]):
            raise row.error(
                f"{count} values stand under {len(header)} headings; "
                f"put quotes round any value that holds {separator!r}"
            )
        yield row


def has_columns(file: TextFile, columns: Columns) -> bool:
    try:
        _find_header(file, _headings(columns))
    except TableError:
        return False
    return True


@dataclass
class _DecimalMarks:
    """Finds a file's decimal marks, but only once an ambiguous number such as 1,234 needs them."""

    file: TextFile
    separator: str
    header_line: int
    places: dict[str, int]

    def of(self, column: str) -> str | None:
        """The column's one decimal mark, else the file's; None where there are none or both."""
        marks = self._by_place.get(self.places[column]) or set().union(*self._by_place.values())
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _by_place(self) -> dict[int, set[str]]:
        found: dict[int, set[str]] = defaultdict(set)
        for line, fields in _lines(self.file, self.separator):
            if found and line > self.header_line + ROWS_THAT_SHOW_DECIMAL_MARKS:
                break
            for place, text in enumerate(fields if line > self.header_line else ()):
                if mark := decimal_mark_in(text):
                    found[place].add(mark)
        return found


def heading_key(heading: str) -> str:
    """What is compared of a heading: its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def column_places(header: list[str], columns: Columns) -> dict[str, int]:
    """Where in the header each of the columns stands that it has."""
    return _places(header, _headings(columns))


def _headings(columns: Columns) -> dict[str, list[str]]:
    others = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())
    return {name: [heading_key(heading) for heading in (name, *others[name])] for name in others}


def _places(header: list[str], wanted: dict[str, list[str]]) -> dict[str, int]:
    keys = [heading_key(heading) for heading in header]
    found = {name: [keys.index(key) for key in wanted[name] if key in keys] for name in wanted}
    return {name: places[0] for name, places in found.items() if places}


def _lines(file: TextFile, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(file.lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line and file.has_odd_quote:
                raise csv.Error("a quote is opened and never closed")
            yield line, [field.strip() for field in fields]
            line = reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{file.path}, line {line}: {error}") from None


def _find_header(file: TextFile, needed: dict[str, list[str]]) -> tuple[str, int, list[str]]:
    path = file.path
    if not any(line.strip() for line in file.lines()):
        raise TableError(f"{path} is empty")
    most_found: dict[str, int] = {}
    for separator in SEPARATORS:
        for line, fields in islice(_lines(file, separator), MAX_LINES_ABOVE_HEADER):
            found = _places(fields, needed)
            if len(found) == len(needed):
                return separator, line, fields
            most_found = max(most_found, found, key=len)
    missing = " or ".join(repr(name) for name in needed if name not in most_found)
    raise TableError(f"{path} has no column {missing}; its header needs {', '.join(needed)}")
