"""Reads an Excel workbook's rows as `reading.py` reads those of CSV."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from edge_app.tables.reading import MAX_LINES_ABOVE_HEADER, Columns, Row, column_places
from edge_app.tables.text_file import MAX_FILE_MB, TableError, head_of

MAX_COLUMNS = 200
MAX_ROWS = 2**20
EXACT_DIGITS = 15


def is_workbook(path: Path) -> bool:
    return head_of(path).startswith(b"PK\x03\x04")


def workbook_rows(path: Path, required: Columns, optional: Columns = ()) -> Iterator[Row]:
    """Of every visible sheet that has the required headings, since some give each pallet one."""
    is_found = False
    for title, lines in _sheets(path):
        for _, header in islice(lines, MAX_LINES_ABOVE_HEADER):
            if len(places := column_places(header, required)) == len(required):
                is_found, places = True, places | column_places(header, optional)
                break
        else:
            continue
        for line, fields in lines:
            if any(fields) and fields != header:
                values = {name: fields[at] for name, at in places.items()}
                yield Row(path, line, values, f"sheet {title!r}, row")
    if not is_found:
        raise TableError(f"{path} has no sheet with the column {', '.join(map(repr, required))}")


def _sheets(path: Path) -> Iterator[tuple[str, Iterator[tuple[int, list[str]]]]]:
    import openpyxl

    def lines(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        try:
            sheet.reset_dimensions()  # Some programs write them wrong.
            rows = sheet.iter_rows(max_col=MAX_COLUMNS)
            for line, cells in enumerate(islice(rows, MAX_ROWS), 1):
                yield line, [_text(cell.value, cell.number_format) for cell in cells]
        except Exception as error:
            raise _unreadable(path, error) from None

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of styles and other things that are not read.
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(each.file_size for each in archive.infolist()) > MAX_FILE_MB * 2**20:
                    raise ValueError(f"it unpacks to more than {MAX_FILE_MB} MB")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its parsers raise.
            raise _unreadable(path, error) from None
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                yield sheet.title, lines(sheet)


def _unreadable(path: Path, error: Exception) -> TableError:
    return TableError(f"{path} cannot be read as a workbook ({error}); save it as xlsx or CSV")


def _text(value: object, shown_as: str | None) -> str:
    """A whole number as the sheet shows it; one whose last digits Excel has dropped, as 1.2E+17."""
    if isinstance(value, int | float) and abs(value) >= 10**EXACT_DIGITS:
        return f"{value:E}"
    if isinstance(value, int | float) and float(value).is_integer():
        return str(int(value)).zfill(len(shown_as) if shown_as and set(shown_as) == {"0"} else 0)
    if isinstance(value, float):
        return f"{value:.6f}"  # Three decimals could be taken for thousands.
    return "" if value is None else str(value).strip()
