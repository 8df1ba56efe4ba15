"""What commands share in taking their options."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from edge_app.config.schema import Config


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def settings_from(config: Path | None, **sections: dict[str, Any]) -> Config:
    """A configuration file's settings, or the defaults, under the options that were given."""
    from edge_app.config.load import load_config, with_overrides

    given = {
        section: {key: value for key, value in values.items() if value is not None}
        for section, values in sections.items()
    }
    return with_overrides(load_config(config), given)
