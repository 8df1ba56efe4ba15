"""Tells pictures that are not electroluminescence from those that are."""

from __future__ import annotations

from collections.abc import Sequence

from edge_app.frame import Frame
from edge_app.geometry.grid import Grid
from edge_app.imaging.colour import has_several_hues
from edge_app.imaging.sensor import as_sensor_frame


def not_el_reason(frame: Frame, grids: Sequence[Grid], single_cell: bool = False) -> str | None:
    sensor = as_sensor_frame(frame)
    if sensor.daylight_removed or sensor.colours is None or not has_several_hues(sensor.colours):
        return None
    return "This is not an EL picture: it has several colours, as in daylight or false colour."
