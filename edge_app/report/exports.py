"""The rows of a report's CSV files, and its GeoJSON features."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from edge_app.report.folder import FILES
from edge_app.results.explain import explain
from edge_app.results.findings import (
    DEFECT_KINDS,
    Address,
    Finding,
    Place,
    Retake,
    Unseen,
    cell_kinds,
    cells_by_kind,
)
from edge_app.results.lots.decision import LotDecision

PLACE_COLUMNS = ("latitude", "longitude", "position_of")
ADDRESS_COLUMNS = ("plant_row", "plant_position", "label")
# Released columns keep their places, so kinds of defect that came later get the last columns.
LATER_KINDS = ("contact", "unusual")
LAST_KINDS = ("dim_cell",)
FIRST_KINDS = tuple(kind for kind in DEFECT_KINDS if kind not in LATER_KINDS + LAST_KINDS)
MODULE_COLUMNS = (
    *("module", "serial", "grade", "passed", "complete", "rows", "cols"),
    *("defective_cells", "doubtful_cells", "max_probability"),
    *(f"{kind}_cells" for kind in FIRST_KINDS),
    *("reasons", *PLACE_COLUMNS, "views", "source", "captured_at", "record_id"),
    *("outcome", "why", *ADDRESS_COLUMNS, "numbered_by", "place_error_m"),
    *("power_loss_pct", "power_loss_low_pct", "power_loss_high_pct", "power_loss_w"),
    *(*(f"{kind}_cells" for kind in LATER_KINDS), "obscured_cells", "record_module", "picture"),
    *("dim_cells", "shows", "pattern", "remarks", "picture_sha256", "device"),
)
# Named like the fields of record.Defects.
DEFECT_COLUMNS = (
    *("crack_length_px", "inactive_share", "finger_interruptions", "corrosion_share"),
    *("crack_length_mm", "inactive_area_mm2"),
)
CELL_COLUMNS = (
    *("module", "serial", "row", "col", "defective", "doubtful", "probability"),
    *("forest_probability", "severity", "kinds", "brightness", *DEFECT_COLUMNS, "source"),
    *("obscured", "dim", "cracks", "crack_forms", "ruling", "ruled_by", "ruling_note"),
)
RETAKE_COLUMNS = (
    *("what", "module", "source", "frames", "captured_at", "reason", "covered"),
    *PLACE_COLUMNS,
    *(*ADDRESS_COLUMNS, "serial"),
)
MISSING_COLUMNS = (*ADDRESS_COLUMNS, "what", "latitude", "longitude", "flown_over")


def module_row(name: str, finding: Finding, has_pictures: bool) -> tuple[object, ...]:
    record, module = finding.record, finding.module
    kinds, loss = cells_by_kind(module), module.power_loss if finding.grade else None
    return (
        *(name, finding.serial, module.grade, module.passed, module.complete),
        *(module.rows, module.cols),
        sum(cell.defective for cell in module.cells),
        sum(cell.review for cell in module.cells),
        max((cell.probability for cell in module.cells), default=None),
        *(kinds[kind] for kind in FIRST_KINDS),
        " ".join(module.reasons),
        *_place_values(finding.place),
        *(finding.views, record.source, record.captured_at, record.id),
        *(module.outcome, explain(module), *_address_values(finding.address)),
        finding.address.by if finding.address else None,
        finding.place.error_m if finding.place else None,
        *((loss.pct, loss.low_pct, loss.high_pct, loss.watts) if loss else (None,) * 4),
        *(kinds[kind] for kind in LATER_KINDS),
        sum(cell.obscured for cell in module.cells),
        finding.index + 1,
        f"{FILES}/pictures/{finding.key}-grey.jpg" if has_pictures else None,
        *(kinds[kind] for kind in LAST_KINDS),
        *(module.shows, module.pattern, " ".join(finding.remarks)),
        *(record.picture_sha256, record.device),
    )


def cell_rows(name: str, finding: Finding) -> Iterator[tuple[object, ...]]:
    record = finding.record
    rulings = {(ruling.row, ruling.col): ruling for ruling in finding.module.overrulings}
    for cell in finding.module.cells:
        ruling, drawn = rulings.get((cell.row, cell.col)), cell.defects
        yield (
            *(name, finding.serial, cell.row, cell.col, cell.defective, cell.review),
            *(cell.probability, cell.forest_probability, cell.severity),
            *(" ".join(cell_kinds(cell)), cell.brightness),
            *(getattr(cell.defects, column, None) for column in DEFECT_COLUMNS),
            *(record.source, cell.obscured, cell.dim),
            *((drawn.cracks, " ".join(drawn.crack_forms)) if drawn else (None, None)),
            *((ruling.verdict, ruling.by, ruling.note) if ruling else (None,) * 3),
        )


def retake_row(retake: Retake) -> tuple[object, ...]:
    return (
        *(retake.what, retake.module, retake.source, retake.frames, retake.captured_at),
        *(retake.reason, retake.is_covered, *_place_values(retake.place)),
        *(*_address_values(retake.address), retake.serial),
    )


def missing_row(unseen: Unseen) -> tuple[object, ...]:
    return (
        *_address_values(unseen.address),
        unseen.what,
        *unseen.place.centre[::-1],
        unseen.was_flown_over,
    )


def feature(place: Place | None, row: tuple[object, ...]) -> dict[str, Any]:
    """A point, so that QGIS opens one layer whatever is known of each module's place."""
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": place.centre} if place else None,
        "properties": dict(zip(MODULE_COLUMNS, row, strict=True)),
    }


def _address_values(address: Address | None) -> tuple[object, ...]:
    return (address.row, address.position, address.label) if address else (None, None, None)


def _place_values(place: Place | None) -> tuple[object, ...]:
    return (place.centre[1], place.centre[0], place.of) if place else (None, None, None)


LOT_COLUMNS = ("drawn", "serial", "pallet", "class", "open", "rated_power_w", "loss_w", "why")


def lot_rows(decision: LotDecision) -> Iterator[tuple[object, ...]]:
    for number, each in enumerate(decision.sample, 1):
        listed, finding = each.listed, each.finding
        state = (finding.defect_class, finding.is_open, listed.rated_power_w, each.loss_w)
        yield number, listed.serial, listed.pallet, *state, finding.why
