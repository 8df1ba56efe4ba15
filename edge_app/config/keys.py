"""The reference of all settings, made from the schema's own descriptions."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from edge_app.config.explain import did_you_mean, sections_in
from edge_app.config.pushed import PUSHABLE
from edge_app.config.schema import Config
from edge_app.errors import ConfigError


def key_lines(section: str | None = None) -> list[str]:
    """Two lines for each key, of one section or of all: its name and default, and its meaning."""
    if section and section not in Config.model_fields:
        hint = did_you_mean(section, Config.model_fields)
        hint = hint or f"; the sections are {', '.join(Config.model_fields)}"
        raise ConfigError(f"there is no section {section!r}{hint}")
    lines = []
    for path, field, default in _keys(Config, None, ()):
        if section in (None, path[0]):
            shown = str(default) if isinstance(default, Path) else default
            value = "" if shown is None or path == ("device", "id") else json.dumps(shown)
            is_pushable = len(path) > 1 and path[1] in PUSHABLE.get(path[0], ())
            lines.append(f"{'.'.join(path)}: {value}".rstrip())
            lines.append(f"    {_meaning(field)}" + (" Can be pushed." if is_pushable else ""))
    return lines


def _keys(
    model: type[BaseModel], defaults: Any, above: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], FieldInfo, Any]]:
    """Each key's path, field and default. `defaults` may be a section that brings its own."""
    for name, field in model.model_fields.items():
        default = getattr(defaults, name, field.get_default(call_default_factory=True))
        if section := next(sections_in(field.annotation), None):
            yield from _keys(section, default, (*above, name))
        else:
            yield (*above, name), field, default


def _meaning(field: FieldInfo) -> str:
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    return f"{field.description}" + (f" One of: {', '.join(choices)}." if choices else "")
