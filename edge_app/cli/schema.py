"""`elscan schema`: JSON Schemas for those who read what elscan writes."""

from __future__ import annotations

import json
from typing import Any, get_args

import typer

from edge_app.cli.output import say
from edge_app.record import SCHEMA, Outcome, Record

app = typer.Typer(no_args_is_help=True, help="Print a JSON Schema.")

_TIME = {"pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$"}
_SHARE, _PERCENT = {"minimum": 0, "maximum": 1}, {"minimum": 0, "maximum": 100}
# What the types alone do not say, by the name of the key wherever it stands.
LIMITS: dict[str, dict[str, Any]] = {
    "schema": {"const": SCHEMA},
    "corners": {"minItems": 4, "maxItems": 4},
    **dict.fromkeys(("captured_at", "inspected_at"), _TIME),
    **{key: {"minimum": 1} for key in ("row", "col", "rows", "cols")},
    **dict.fromkeys(("probability", "forest_probability", "active_share"), _SHARE),
    **dict.fromkeys(("inactive_share", "corrosion_share"), _SHARE),
    **dict.fromkeys(("pct", "low_pct", "high_pct"), _PERCENT),
}


@app.command()
def record() -> None:
    """The record, as `inspect --json`, the store and MQTT give it."""
    say(json.dumps(record_schema(), indent=2))


def record_schema() -> dict[str, Any]:
    """Keys that came after release 0.1 are optional and unknown ones allowed, so it fits all."""
    from pydantic import TypeAdapter

    schema = TypeAdapter(Record).json_schema()
    schema["properties"] |= {
        "outcome": {"type": "string", "enum": list(get_args(Outcome))},
        "passed": {"type": "boolean"},
    }
    schema["required"] += ["schema", "id", "reason", "modules"]
    for part in (schema, *schema["$defs"].values()):
        for key, rules in part["properties"].items():
            # A default would tell a reader that an old record's missing outcome is `fail`.
            rules.pop("default", None)
            rules |= LIMITS.get(key, {})
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "elscan record"}
