"""A supplier's packing or flash list, from CSV or a workbook."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

from edge_app.config.serial import clean_serial, serial_key
from edge_app.tables import Row, TableError, table_rows
from edge_app.tables.workbook import is_workbook, workbook_rows

MAX_MODULES = 1_000_000
MAX_POWER_W = 2000
SERIAL = (
    *("serial number", "serial no", "serial nr", "module serial number", "module serial"),
    *("module serial no", "sn", "module sn", "barcode", "module id", "seriennummer"),
    *("número de serie", "numéro de série", "序列号", "组件序列号", "组件条码"),
)
PALLET = (
    *("pallet no", "pallet number", "pallet id", "pallet nr", "palette", "palet"),
    *("carton no", "box no", "托盘号"),
)
POWER = (
    *("pmax", "pmax w", "pmax wp", "pmpp", "pmpp w", "pm", "pm w", "pmp", "pmp w"),
    *("rated power", "rated power w", "power w", "power wp", "leistung", "功率"),
)
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_SUM = re.compile(r"(grand )?(total|sum|summe|average|合计)\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class Listed:
    serial: str
    pallet: str = ""
    rated_power_w: float | None = None


def read_packing_list(path: Path, serial_column: str | None = None) -> dict[str, Listed]:
    """By the serial's key. A pallet that is named once stands for the rows below it too."""
    serial = serial_column or "serial"
    columns = ({serial: () if serial_column else SERIAL}, {"pallet": PALLET, "power": POWER})
    rows = workbook_rows(path, *columns) if is_workbook(path) else table_rows(path, *columns)
    listed: dict[str, Listed] = {}
    lines: dict[str, int] = {}
    pallet = ""
    for row in rows:
        if _SUM.fullmatch(row[serial]) or _SUM.fullmatch(row["pallet"]):
            continue
        pallet = row["pallet"] or pallet
        if (module := _listed(row, row[serial])) is None:
            continue
        key = serial_key(module.serial)
        if key in listed:
            raise row.error(f"the serial {module.serial} is in {row.counted_in} {lines[key]} too")
        if len(listed) == MAX_MODULES:
            raise row.error(f"a lot has at most {MAX_MODULES:,} modules")
        listed[key], lines[key] = replace(module, pallet=pallet), row.line
    if len(listed) < 2:
        raise TableError(f"{path} lists {len(listed)} serials; a lot has at least 2")
    return listed


def _listed(row: Row, text: str) -> Listed | None:
    try:
        serial = clean_serial(text)
    except ValueError as error:
        raise row.error(str(error)) from None
    if serial and _ROUNDED.fullmatch(serial):
        raise row.error(
            f"a spreadsheet has rounded the serial to {serial}; "
            "ask for the list with its serials as text"
        )
    power = row.number("power")
    is_power = power is not None and 0 < power <= MAX_POWER_W
    if serial is None and is_power:
        raise row.error("it has a power but no serial")
    if serial and power is not None and not is_power:
        raise row.error(f"{power:g} W is no module's power")
    return Listed(serial, rated_power_w=power) if serial else None
