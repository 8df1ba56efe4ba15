"""The rows of a report's CSV files, and its GeoJSON features."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from edge_app.report.findings import (
    DEFECT_KINDS,
    Finding,
    Place,
    Retake,
    cell_kinds,
    cells_by_kind,
)

PLACE_COLUMNS = ("latitude", "longitude", "position_of")
MODULE_COLUMNS = (
    *("module", "serial", "grade", "passed", "complete", "rows", "cols"),
    *("defective_cells", "doubtful_cells", "max_probability"),
    *(f"{kind}_cells" for kind in DEFECT_KINDS),
    *("reasons", *PLACE_COLUMNS, "views", "source", "captured_at", "record_id"),
)
# Those of record.Defects.
DEFECT_COLUMNS = (
    *("crack_length_px", "inactive_share", "finger_interruptions", "corrosion_share"),
    *("crack_length_mm", "inactive_area_mm2"),
)
CELL_COLUMNS = (
    *("module", "serial", "row", "col", "defective", "doubtful", "probability"),
    *("forest_probability", "severity", "kinds", "brightness", *DEFECT_COLUMNS, "source"),
)
RETAKE_COLUMNS = (
    *("what", "module", "source", "frames", "captured_at", "reason", "covered"),
    *PLACE_COLUMNS,
)


def module_row(name: str, finding: Finding) -> tuple[object, ...]:
    record, module = finding.record, finding.module
    kinds = cells_by_kind(module)
    return (
        *(name, record.serial, module.grade, module.passed, module.complete),
        *(module.rows, module.cols),
        sum(cell.defective for cell in module.cells),
        sum(cell.review for cell in module.cells),
        max((cell.probability for cell in module.cells), default=None),
        *(kinds[kind] for kind in DEFECT_KINDS),
        " ".join(module.reasons),
        *_place_values(finding.place),
        *(finding.views, record.source, record.captured_at, record.id),
    )


def cell_rows(name: str, finding: Finding) -> Iterator[tuple[object, ...]]:
    record = finding.record
    for cell in finding.module.cells:
        yield (
            *(name, record.serial, cell.row, cell.col, cell.defective, cell.review),
            *(cell.probability, cell.forest_probability, cell.severity),
            *(" ".join(cell_kinds(cell)), cell.brightness),
            *(getattr(cell.defects, column, None) for column in DEFECT_COLUMNS),
            record.source,
        )


def retake_row(retake: Retake) -> tuple[object, ...]:
    return (
        *(retake.what, retake.module, retake.source, retake.frames, retake.captured_at),
        *(retake.reason, retake.is_covered, *_place_values(retake.place)),
    )


def feature(name: str, finding: Finding) -> dict[str, Any]:
    """A point, so that QGIS opens one layer whatever is known of each module's place."""
    place = finding.place
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": place.centre} if place else None,
        "properties": dict(zip(MODULE_COLUMNS, module_row(name, finding), strict=True)),
    }


def _place_values(place: Place | None) -> tuple[object, ...]:
    return (place.centre[1], place.centre[0], place.of) if place else (None, None, None)
