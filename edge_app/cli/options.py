"""What commands share in taking their options."""

from __future__ import annotations

from typing import Any

import typer

STORE = "A station's or collector's folder, or the --out of survey or inspect."


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)
