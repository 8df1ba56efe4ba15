"""`elscan backup`: a store as one file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from edge_app.cli.options import STORE, option
from edge_app.cli.output import say


def backup(
    store: Annotated[Path, typer.Argument(metavar="STORE", help=STORE)],
    out: Annotated[Path, option("FILE", "The backup, a zip file.")],
) -> None:
    """Copy a store's records, rulings and pictures into one file. Its station may run meanwhile."""
    from edge_app.results.store.backup import back_up
    from edge_app.results.store.former_reports import open_store

    with open_store(store) as opened:
        say(f"{out} holds {back_up(opened, out):,} records.")
