"""CSV as people and spreadsheets save it, and CSV that a spreadsheet leaves as it is."""

from __future__ import annotations

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from edge_app.errors import ConfigError

MAX_FILE_MB = 256
MAX_LINE_CHARACTERS = 2**20
CHUNK_BYTES = 2**20
MAX_LINES_ABOVE_HEADER = 50
MIXED = "the file mixes UTF-8 with another encoding; save it as UTF-8"
SEPARATORS = (",", ";", "\t", "|", " ")

Columns = Sequence[str] | Mapping[str, Sequence[str]]
"""Column names, or each name with the other headings that it goes by, the best first."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF_8_LETTER = re.compile(rb"\xc3[\xa0-\xbf]")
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
    counted_in: str = "line"

    def __getitem__(self, column: str) -> str:
        """The column's text; empty where the row or the file lacks it."""
        return self.values.get(column, "")

    def number(self, column: str) -> float | None:
        """The column as a number, with a decimal point or comma; None where it is empty."""
        text = self.values.get(column)
        if not text or text.lower() in ("-", "na", "n/a", "#n/a", "nan", "null", "none"):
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
        return TableError(f"{self.path}, {self.counted_in} {self.line}: {message}")


def read_table(path: Path, required: Columns, optional: Columns = ()) -> list[Row]:
    """The rows under the first line that has the required headings.

    Encoding and separator are detected. Headings match whatever their letter case, spaces and
    punctuation. Title lines, empty rows, comments and repeated headers are passed over.
    """
    return list(table_rows(path, required, optional))


def table_rows(path: Path, required: Columns, optional: Columns = ()) -> Iterator[Row]:
    """As `read_table`, holding one row at a time."""
    file = TextFile.at(path)
    needed = _headings(required)
    separator, header_line, header = _find_header(file, needed)
    places = _places(header, {**needed, **_headings(optional)})
    keys = [heading_key(heading) for heading in header]
    for place in places.values():
        if keys.count(keys[place]) > 1:
            raise TableError(f"{path}, line {header_line}: two columns are named {header[place]!r}")
    for line, fields in _lines(file, separator):
        if line <= header_line or not any(fields) or fields == header:
            continue
        if fields[0].startswith("# ") or (
            fields[0].startswith(("#", "```")) and not any(fields[1:])
        ):
            continue
        count = len(fields)
        values = {name: _unguard(fields[at]) if at < count else "" for name, at in places.items()}
        row = Row(path, line, values)
        if any(fields[len(header) :]):
            raise row.error(
                f"{count} values stand under {len(header)} headings; "
                f"put quotes round any value that holds {separator!r}"
            )
        yield row


def read_text(path: Path) -> str:
    """A text file in UTF-8, -16 or -32, else in the Windows code page, with plain line ends."""
    return "".join(TextFile.at(path).lines(MAX_FILE_MB * 2**20))


@dataclass(frozen=True)
class TextFile:
    """A file that has been checked to be text, and is read in bounded memory."""

    path: Path
    encoding: str
    has_odd_quote: bool

    @staticmethod
    def at(path: Path) -> TextFile:
        try:
            if path.stat().st_size > MAX_FILE_MB * 2**20:
                raise TableError(f"{path} is larger than {MAX_FILE_MB} MB")
            with path.open("rb") as file:
                start = file.read(400)
            if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise TableError(f"{path} is a workbook or an archive; save it as CSV")
            return _checked(path, _encoding(start))
        except OSError as error:
            raise TableError(f"{path} cannot be read: {error.strerror}") from None

    def lines(self, max_length: int = MAX_LINE_CHARACTERS) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            returns = 0
            while line := file.readline(max_length + 1):
                if len(line) > max_length and not line.endswith("\0"):
                    raise TableError(f"{self.path} has a line of over {max_length:,} characters")
                if line == "\r":
                    returns += 1
                elif line != "\r\n" or not returns:  # any number of CR before an LF are one end
                    yield from "\n" * (returns - 1)
                    text = line.replace("\ufeff", "").rstrip("\0\x1a")
                    yield text.rstrip("\r\n") + "\n" if text.endswith(("\r", "\n")) else text
                    returns = int(line.endswith("\r"))
                else:
                    returns = 0


def _checked(path: Path, encoding: str) -> TextFile:
    decoder = codecs.getincrementaldecoder(encoding)(
        "replace" if encoding == "cp1252" else "strict"
    )
    quotes, line, is_ascii, has_ended = 0, 1, True, False
    with path.open("rb") as file:
        for chunk in chain(iter(lambda: file.read(CHUNK_BYTES), b""), [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                if encoding != "utf-8":
                    raise TableError(f"{path} is cut short or damaged; save it as UTF-8") from None
                if is_ascii and error.object[: error.start].isascii():
                    return _checked(path, "cp1252")
                line += error.object.count(b"\n", 0, error.start)
                raise TableError(f"{path}, line {line}: {MIXED}") from None
            if encoding == "cp1252" and (letter := _UTF_8_LETTER.search(chunk)):
                line += chunk.count(b"\n", 0, letter.start())
                raise TableError(f"{path}, line {line}: {MIXED}")
            content = text.rstrip("\0\x1a")  # a recorder that lost power leaves zeros at the end
            if "\0" in content or (has_ended and content):
                raise TableError(f"{path} is not a text file")
            has_ended |= text.endswith("\0")
            quotes, line = quotes + text.count('"'), line + text.count("\n")
            is_ascii &= text.isascii()
    return TextFile(path, encoding, quotes % 2 == 1)


def _encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    start = data[:400]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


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
