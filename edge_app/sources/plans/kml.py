"""Features from the placemarks of KML, or of KMZ, which is KML in a ZIP archive."""

from __future__ import annotations

import html
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

from edge_app.sources.plans.feature import AREA, LINE, POINT, Feature, Geometry, attribute_row
from edge_app.sources.xml_elements import PIECE_BYTES, XmlElement, xml_elements
from edge_app.tables import TableError
from edge_app.tables.text_file import MAX_FILE_MB

MAX_VALUES_OF_A_PLACEMARK = 10_000
MAX_ARCHIVE_MB = 64
"""Its list of members is read whole."""
_DIMENSIONS = {"Point": POINT, "LineString": LINE, "LinearRing": AREA}
_TABLE_ROW = re.compile(r"<t[dh]>([^<]*)</t[dh]>\s*<td>([^<]*)</td>", re.IGNORECASE)
"""ArcGIS writes a feature's attributes as an HTML table in its description."""
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError)


def kml_features(path: Path) -> Iterator[Feature]:
    with path.open("rb") as file:
        yield from _placemarks(path, file)


def kmz_features(path: Path) -> Iterator[Feature]:
    """From every KML file in it, since the first may only link to the others."""
    if path.stat().st_size > MAX_ARCHIVE_MB * 2**20:
        raise TableError(f"{path} is larger than {MAX_ARCHIVE_MB} MB; save it without pictures")
    try:
        with zipfile.ZipFile(path) as archive:
            for member in _kml_members(path, archive):
                with archive.open(member) as file:
                    yield from _placemarks(path, file)
    except TableError:
        raise
    except (*_ARCHIVE_ERRORS, RuntimeError, ValueError) as error:  # a password is a RuntimeError
        raise TableError(f"{path} is an archive that cannot be read: {error}") from None


def _kml_members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    names = {member.filename.lower(): member for member in archive.infolist()}
    members = [
        member
        for name, member in names.items()
        if name.endswith(".kml") and not name.startswith("__macosx/")
    ]
    if not members:
        if any(name.endswith(".shp") for name in names):
            raise TableError(f"{path} holds a shapefile; export the layer as GeoJSON, KML or CSV")
        raise TableError(f"{path} is a workbook, or an archive without KML; save it as CSV")
    # Only these two are unpacked in pieces of a bounded size, and KMZ allows no others.
    if any(
        each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members
    ):
        raise TableError(f"{path} is not packed as KMZ is; unpack it and give the KML file")
    if sum(member.file_size for member in members) > MAX_FILE_MB * 2**20:
        raise TableError(f"{path} unpacks to more than {MAX_FILE_MB} MB")
    return members


def _placemarks(path: Path, file: IO[bytes]) -> Iterator[Feature]:
    given: list[tuple[str, object]] = []
    parts: list[Geometry] = []
    value = ""
    for element in xml_elements(path, iter(partial(file.read, PIECE_BYTES), b"")):
        if element.names[0] not in ("kml", "Document", "Folder"):
            raise TableError(f"{path} is XML, but not KML; export the plan as GeoJSON, KML or CSV")
        if "Placemark" not in element.names:
            continue
        parent, name = element.names[-2:]
        if name == "Placemark":
            yield Feature.of(attribute_row(path, element.line, "line", given), parts)
            given, parts = [], []
        elif name == "coordinates" and parent in _DIMENSIONS:
            if "innerBoundaryIs" not in element.names:
                parts.append(Geometry(_DIMENSIONS[parent], _points(path, element)))
        elif (parent, name) == ("Placemark", "name"):
            given.append((name, element.text))
        elif (parent, name) == ("Placemark", "description"):
            given += [(key, html.unescape(text)) for key, text in _TABLE_ROW.findall(element.text)]
        elif name == "value":
            value = element.text
        elif name in ("Data", "SimpleData"):
            given.append((element.attributes.get("name", ""), element.text or value))
            value = ""
        if len(given) + len(parts) > MAX_VALUES_OF_A_PLACEMARK:
            raise TableError(f"{path}, line {element.line}: a placemark has too many parts")


def _points(path: Path, element: XmlElement) -> list[tuple[float, float]]:
    """Longitude, latitude and perhaps a height. Some writers put spaces after the commas."""
    tuples = ",".join(piece.strip() for piece in element.text.split(",")).split()
    try:
        return [(float(x), float(y)) for x, y, *_ in (each.split(",") for each in tuples)]
    except ValueError:
        raise TableError(
            f"{path}, line {element.line}: {element.text[:40]!r} is not a list of coordinates"
        ) from None
