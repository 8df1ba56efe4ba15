"""The points of a GPX track, as the rows of a flight log."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from xml.parsers import expat

from edge_app.tables import Row, TableError, TextFile

POINTS = ("trkpt", "rtept", "wpt")
COLUMNS = {"time": "time", "ele": "altitude_m"}
MAX_VALUE_CHARACTERS = 100


def is_xml(file: TextFile) -> bool:
    return "".join(islice(_pieces(file), 1)).lstrip().startswith("<")


def gpx_rows(file: TextFile) -> Iterator[Row]:
    """Points without a time are passed over. A track that is cut short keeps its start."""
    parser = expat.ParserCreate("utf-8")
    rows: list[Row] = []
    values: dict[str, str] = {}
    names: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal values
        names.append(name.rpartition(":")[2])
        if names[0] != "gpx" or len(names) > 50:
            raise TableError(f"{file.path} is XML, but not GPX; a flight log is GPX or CSV")
        if names[-1] in POINTS:
            values = {"latitude": attributes.get("lat", ""), "longitude": attributes.get("lon", "")}

    def text(content: str) -> None:
        if len(names) > 1 and names[-2] in POINTS and (column := COLUMNS.get(names[-1])):
            values[column] = (values.get(column, "") + content)[:MAX_VALUE_CHARACTERS].lstrip()

    def end(_: str) -> None:
        if names.pop() in POINTS and values.get("time"):
            trimmed = {column: value.strip() for column, value in values.items()}
            rows.append(Row(file.path, parser.CurrentLineNumber, trimmed))

    def refuse_entities(*_: object) -> None:
        raise TableError(f"{file.path} declares XML entities, which GPX has no use for")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, refuse_entities
    try:
        for piece in _pieces(file):
            parser.Parse(piece)
            yield from rows
            rows.clear()
    except expat.ExpatError as error:
        raise TableError(f"{file.path} is damaged: {error}") from None


def _pieces(file: TextFile) -> Iterator[str]:
    """A whole track may stand on one line."""
    with file.path.open(encoding=file.encoding, errors="replace") as text:
        while piece := text.read(2**16):
            yield piece.strip("\ufeff\0")
