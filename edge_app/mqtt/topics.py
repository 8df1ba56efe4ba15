"""The topics under elscan/<device>/, and what a result's payload holds."""

from __future__ import annotations

import json

ROOT = "elscan"
ONLINE = "online"
OFFLINE = "offline"


def topic(device: str, name: str) -> str:
    return f"{ROOT}/{device}/{name}"


def result_payload(record_json: str, form: str) -> bytes:
    """The record itself, or its summary: the same without cells, but for their counts."""
    if form == "full":
        return record_json.encode()
    record = json.loads(record_json)
    record["summary"] = True
    for module in record["modules"]:
        cells, module["cells"] = module["cells"], []
        module["defective_cells"] = sum(cell["defective"] for cell in cells)
        module["review_cells"] = sum(cell["review"] for cell in cells)
    return json.dumps(record, separators=(",", ":")).encode()
