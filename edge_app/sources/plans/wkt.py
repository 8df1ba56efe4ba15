"""Geometry as well-known text: ISO's, PostGIS's with `SRID=`, and QGIS's spellings."""

from __future__ import annotations

import re

from edge_app.sources.plans.feature import AREA, LINE, POINT, Geometry
from edge_app.tables.reading import NO_VALUE

_SRID = re.compile(r"SRID=(\d{1,9})\s*;")
_TOKEN = re.compile(r"[A-Z]+|\(([-+\d\s.,EAN]*)\)|[(),]")
"""A word, a list of coordinates, or a mark of the structure. A measure may be NAN."""
_WELL_KNOWN_BINARY = re.compile(r"(\\X|0X)?0[01][0-9A-F]{40,}")
_CURVES = ("CIRCULARSTRING", "TIN", "POLYHEDRALSURFACE")


def parse_wkt(text: str) -> tuple[list[Geometry], str]:
    """The parts, without holes and heights, and the coordinate system if it is given.

    Raises ValueError with the rest of a sentence that begins with the text.
    """
    if text.lower() in NO_VALUE:
        return [], ""
    text, crs = text.upper(), ""
    if srid := _SRID.match(text):
        text, crs = text[srid.end() :], f"EPSG:{srid[1]}" if int(srid[1]) else ""
    if _WELL_KNOWN_BINARY.fullmatch(text):
        raise ValueError("is binary (WKB); export it as text, with ST_AsEWKT for one")
    if text.count("(") != text.count(")"):
        raise ValueError("is cut short")
    parts: list[Geometry] = []
    dimension, before = None, ""
    for token in _TOKEN.finditer(text):
        if token[0].startswith(_CURVES):
            raise ValueError("is a curve or a solid; export it as a polygon")
        if token[1] is None:
            dimension = _dimension(token[0], dimension)
        elif dimension is not None and not (dimension == AREA and before == ","):  # else a hole
            points = [_point(pair) for pair in token[1].split(",")]
            runs = [[point] for point in points] if dimension == POINT else [points]
            parts += [Geometry(dimension, run) for run in runs]
        before = token[0]
    if not (parts or before == "EMPTY"):
        raise ValueError("is not a WKT point, line or polygon")
    return parts, crs


def _dimension(word: str, so_far: int | None) -> int | None:
    if "POLYGON" in word:
        return AREA
    if "POINT" in word:
        return POINT
    # A curve polygon's ring is written as a line.
    is_line = "LINESTRING" in word or "CURVE" in word
    return LINE if is_line and so_far != AREA else so_far


def _point(pair: str) -> tuple[float, float]:
    try:
        x, y, *height_and_measure = map(float, pair.split())
    except ValueError:
        raise ValueError("has a point that is not two numbers such as -3.2 39.5") from None
    if len(height_and_measure) > 2:
        raise ValueError("lacks a comma between two points")
    return x, y
