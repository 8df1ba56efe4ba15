"""The points of a GPX track, as the rows of a flight log."""

from __future__ import annotations

from collections.abc import Iterator

from edge_app.sources.xml_elements import PIECE_BYTES, xml_elements
from edge_app.tables import Row, TableError, TextFile

POINTS = ("trkpt", "rtept", "wpt")
COLUMNS = {"time": "time", "ele": "altitude_m"}
MAX_VALUE_CHARACTERS = 100


def is_xml(file: TextFile) -> bool:
    return file.start().startswith("<")


def gpx_rows(file: TextFile) -> Iterator[Row]:
    """Points without a time are passed over. A track that is cut short keeps its start."""
    values: dict[str, str] = {}
    for element in xml_elements(file.path, _pieces(file), encoding="utf-8", may_be_cut=True):
        *parents, name = element.names
        if element.names[0] != "gpx":
            raise TableError(f"{file.path} is XML, but not GPX; a flight log is GPX or CSV")
        if name in COLUMNS and parents[-1] in POINTS:
            values[COLUMNS[name]] = element.text.strip()[:MAX_VALUE_CHARACTERS]
        elif name in POINTS:
            values["latitude"] = element.attributes.get("lat", "").strip()
            values["longitude"] = element.attributes.get("lon", "").strip()
            if values.get("time"):
                yield Row(file.path, element.line, values)
            values = {}


def _pieces(file: TextFile) -> Iterator[bytes]:
    """In UTF-8. A whole track may stand on one line."""
    with file.path.open(encoding=file.encoding, errors="replace") as text:
        while piece := text.read(PIECE_BYTES):
            yield piece.strip("\ufeff\0").encode()
