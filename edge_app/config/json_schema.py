"""A JSON Schema with which editors complete and check both kinds of configuration file."""

from __future__ import annotations

from typing import Any

from edge_app.config.device import ID_PATTERN
from edge_app.config.schema import Config


def json_schema() -> dict[str, Any]:
    device_file = Config.model_json_schema()
    definitions = device_file.pop("$defs")
    keys = device_file["properties"]
    sections = {key: value for key, value in keys.items() if key not in ("version", "device")}
    groups = {"type": ["array", "string"], "description": "Applied in this order."}
    definitions["Layer"] = _mapping(sections)
    definitions["FleetDevice"] = _mapping({"groups": groups, **sections})
    fleet_file = _mapping(
        {
            "version": keys["version"],
            "defaults": {"$ref": "#/$defs/Layer"},
            "groups": {"type": "object", "additionalProperties": {"$ref": "#/$defs/Layer"}},
            "devices": {
                "type": "object",
                "propertyNames": {"pattern": f"^{ID_PATTERN}$"},
                "additionalProperties": {"$ref": "#/$defs/FleetDevice"},
            },
        }
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "elscan configuration",
        "anyOf": [device_file, {**fleet_file, "required": ["devices"]}],
        "$defs": definitions,
    }


def _mapping(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": False}
